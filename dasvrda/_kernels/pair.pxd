"""Two doubles in one vector register, which every 64-bit processor has; or else in a struct."""

cdef extern from * nogil:
    """
    #if defined(__GNUC__)
        typedef double Pair __attribute__((vector_size(16)));
        #define PAIR_LANE(pair, lane) (pair)[lane]
        static inline Pair pair_of(double a, double b) { return (Pair){a, b}; }
        static inline Pair pair_plus(Pair a, Pair b) { return a + b; }
        static inline Pair pair_times(Pair a, Pair b) { return a * b; }
    #else
        typedef struct { double of[2]; } Pair;
        #define PAIR_LANE(pair, lane) (pair).of[lane]
        static inline Pair pair_of(double a, double b) { Pair pair = {{a, b}}; return pair; }
        static inline Pair pair_plus(Pair a, Pair b) {
            return pair_of(a.of[0] + b.of[0], a.of[1] + b.of[1]);
        }
        static inline Pair pair_times(Pair a, Pair b) {
            return pair_of(a.of[0] * b.of[0], a.of[1] * b.of[1]);
        }
    #endif
    """
    ctypedef struct Pair:
        pass

    Pair pair_of(double a, double b)
    Pair plus "pair_plus"(Pair a, Pair b)
    Pair times "pair_times"(Pair a, Pair b)
    double lane_of "PAIR_LANE"(Pair pair, int lane)
