class PenaltyKernel:
    size: int
