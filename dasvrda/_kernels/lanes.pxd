"""Short vectors of doubles, for loops that compilers do not vectorise by themselves.

They lie in vector registers if the compiler has GCC's extension, and give the same bits if not.
"""

cdef extern from * nogil:
    """
    #if defined(__GNUC__)
        typedef double Pair __attribute__((vector_size(16)));
        typedef double TwoLanes __attribute__((vector_size(16), aligned(8), may_alias));
        typedef double FourLanes __attribute__((vector_size(32), aligned(8), may_alias));
        #define PAIR_LANE(pair, lane) (pair)[lane]
        static inline Pair pair_of(double a, double b) { return (Pair){a, b}; }
        static inline Pair pair_plus(Pair a, Pair b) { return a + b; }
        static inline Pair pair_times(Pair a, Pair b) { return a * b; }
        #define ON_LANES(assign) \\
            if (size == 32) *(FourLanes *)to assign factor * *(const FourLanes *)from; \\
            else if (size >= 16) *(TwoLanes *)to assign factor * *(const TwoLanes *)from; \\
            if (size % 16) to[size / 8 - 1] assign factor * from[size / 8 - 1]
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
        #define ON_LANES(assign) for (size_t e = 0; e < size / 8; e++) to[e] assign factor * from[e]
    #endif
    static inline void set_lanes(double *to, double factor, const double *from, size_t size) {
        ON_LANES(=);
    }
    static inline void add_lanes(double *to, double factor, const double *from, size_t size) {
        ON_LANES(+=);
    }
    """
    ctypedef struct Pair:
        pass

    Pair pair_of(double a, double b)
    Pair plus "pair_plus"(Pair a, Pair b)
    Pair times "pair_times"(Pair a, Pair b)
    double lane_of "PAIR_LANE"(Pair pair, int lane)

    # to = factor · source, or +=, for one to four doubles. Their `size` in bytes is a constant.
    void set_lanes(double* to, double factor, const double* source, size_t size)
    void add_lanes(double* to, double factor, const double* source, size_t size)
