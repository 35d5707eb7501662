/*
 * A decoder for noisy remainders, made by crtopt 0.2.0:
 *   crtopt export -m 6,10 -t 0 --language c
 *
 * Design, in the order of the readings:
 *   channel 1: modulus 6, tau 0
 *   channel 2: modulus 10, tau 0
 *
 * Guarantee: if the true value lies in [0, 30), and no reading errs by more than its tau, the
 * status is ok, and the value is off by at most the least tau among the channels read. The true
 * value lies from low to high. If a double cannot hold the value, rounding adds up to 1.4e-14.
 * Errors do not wrap: a reading lies from 0 up to its modulus. A value outside that range can read
 * like one inside it. A reading that is NaN makes the status missing. A call tries at most 2
 * foldings, and allocates nothing.
 */
#ifndef crtopt_DECODER_H
#define crtopt_DECODER_H

#include <stdint.h>

enum { CRTOPT_OK = 0, CRTOPT_NONE = 1, CRTOPT_AMBIGUOUS = 2, CRTOPT_MISSING = 3 };

/* Both take 2 readings and return a status. They write their answers only when it is ok.
 * Do not compile with -ffast-math, which ignores NaN. */
static inline int crtopt_decode(const double *readings, double *value);
static inline int crtopt_decode_interval(const double *readings, double *value, double *low, double *high);

typedef char crtopt_needs_64_bit_doubles[sizeof(double) >= 8 ? 1 : -1];

/* Lengths count steps of 1/1000000000000. From `sets` on: a reduced lattice for each set of channels. */
static const int64_t crtopt_moduli[] = {
    INT64_C(6000000000000), INT64_C(10000000000000)
};
static const int64_t crtopt_tau[] = {
    INT64_C(0), INT64_C(0)
};
static const double crtopt_periods[] = {
    6.0, 10.0
};
static const double crtopt_gains[] = {
    1000000000000.0, 1000000000000.0
};
static const double crtopt_shifts[] = {
    0.0, 0.0
};
static const int crtopt_sets[] = {
    3
};
static const uint64_t crtopt_origin[] = {
    UINT64_C(0x0), UINT64_C(0x0)
};
static const uint64_t crtopt_basis[] = {
    UINT64_C(0xffffe4b714a82000), UINT64_C(0xffffe4b714a82000), UINT64_C(0xae9f7bcc000),
    UINT64_C(0x9184e72a000)
};
static const double crtopt_rest[] = {
    -0.5, 0.0
};
static const double crtopt_inverse[] = {
    1.6666666666666667e-13, 5e-13, -2e-13, -5e-13
};
static const double crtopt_projections[] = {
    0.0, 0.0, -0.4, 0.0
};
static const double crtopt_lengths[] = {
    1.3388946167124691, 100.0
};

struct crtopt_state {
    int order[2]; /* the channels that were read */
    int64_t remainder[2]; /* in their order, on the grid */
    double leftover[2]; /* what the grid leaves of each, in steps */
    int64_t coefficient[2]; /* of the walk, by level */
    double target[2]; /* the reading in the reduced basis */
    uint64_t point[6]; /* partial sums, modulo 2^64 */
    int present, set, is_whole, fits;
    double middle, least, most;
};

static inline int64_t crtopt_nearest(double x) {
    int64_t below = (int64_t)x - (x < (double)(int64_t)x ? 1 : 0);
    return below + (x - (double)below >= 0.5 ? 1 : 0);
}

/* Lengths are whole steps and a leftover. What lies within the rounding of a double is equal. */
static inline int crtopt_exceeds(int64_t steps, double leftover) {
    return (double)steps + leftover > 0.008881784197001252;
}

/* The whole part goes first, so that a large value is rounded only once. */
static inline double crtopt_halved(int64_t steps, double leftover) {
    return (double)(steps / INT64_C(2000000000000)) + ((double)(steps % INT64_C(2000000000000)) + leftover) / 2000000000000.0;
}

/* An end of the interval, moved by `outwards` unless it is exact. */
static inline double crtopt_end_at(int64_t steps, double leftover, double outwards) {
    return crtopt_halved(2 * steps, 2 * leftover) + (leftover == 0 && steps % INT64_C(1000000000000) == 0 ? 0 : outwards);
}

/* Values from low to high, and below end, fit the channels before `at`. Try each fold of this one. */
static inline void crtopt_narrow(struct crtopt_state *s, int at, int64_t low, double low_left, int64_t high, double high_left, int64_t end) {
    if (crtopt_exceeds(low - high, low_left - high_left) || !crtopt_exceeds(end - low, -low_left)) return;
    if (at >= 2 || at == s->present) {
        if (!crtopt_exceeds(end - high, -high_left)) {
            high = s->is_whole == 0 ? end : end - 1 - ((end - 1) % INT64_C(1000000000000) + INT64_C(1000000000000)) % INT64_C(1000000000000);
            high_left = 0;
        }
        s->middle = crtopt_halved(low + high, low_left + high_left);
        if (s->middle < 0.0) s->middle = 0.0;
        if (s->middle > 29.999999999999996) s->middle = 29.999999999999996;
        s->least = crtopt_end_at(low, low_left, -2.4868995751603507e-14);
        s->most = crtopt_end_at(high, high_left, 2.4868995751603507e-14);
        s->fits++;
        return;
    }
    int64_t m = crtopt_moduli[s->order[at]], t = crtopt_tau[s->order[at]], r = s->remainder[at];
    int64_t fold, last;
    double left = s->leftover[at];
    if (at < 2) { /* the walk has chosen its fold */
        fold = last = s->point[at] >> 63 ? -(int64_t)~s->point[at] - 1 : (int64_t)s->point[at];
    } else {
        fold = low - r - t - 2;
        fold += (m - fold % m) % m;
        last = (high < end ? high : end) - r + t + 2;
    }
    for (; fold <= last && s->fits < 2; fold += m) {
        int64_t from = fold + r - t, to = fold + r + t;
        double from_left = left, to_left = left;
        if ((double)(low - from) + low_left > from_left) { from = low; from_left = low_left; }
        if ((double)(high - to) + high_left < to_left) { to = high; to_left = high_left; }
        if ((double)(fold - from) > from_left) { from = fold; from_left = 0; }
        crtopt_narrow(s, at + 1, from, from_left, to, to_left, fold + m < end ? fold + m : end);
    }
}

/* Visit the lattice points in an ellipsoid that holds every fit. Doubles steer; integers decide. */
static inline void crtopt_walk(struct crtopt_state *s, int level, double room) {
    int row = s->set * 2 + level;
    double centre = s->target[level];
    for (int above = level + 1; above < 2; above++) {
        double miss = s->target[above] - (double)s->coefficient[above];
        centre += crtopt_projections[(s->set * 2 + above) * 2 + level] * miss;
    }
    int64_t step = crtopt_nearest(centre), turn = centre >= (double)step ? 1 : -1;
    while (s->fits < 2) {
        double left = room - ((double)step - centre) * ((double)step - centre) * crtopt_lengths[row];
        if (left < 0) return;
        s->coefficient[level] = step;
        for (int i = 0; i < 2; i++) {
            s->point[level * 2 + i] = s->point[(level + 1) * 2 + i] + (uint64_t)step * crtopt_basis[row * 2 + i];
        }
        if (level == 0) crtopt_narrow(s, 0, INT64_C(0), 0, INT64_C(2305843009213693952), 0, INT64_C(30000000000000));
        else crtopt_walk(s, level - 1, left);
        step += turn;
        turn = turn > 0 ? -turn - 1 : 1 - turn;
    }
}

static inline int crtopt_decode(const double *readings, double *value) {
    double low, high;
    return crtopt_decode_interval(readings, value, &low, &high);
}

static inline int crtopt_decode_interval(const double *readings, double *value, double *low, double *high) {
    struct crtopt_state state = { {0}, {0}, {0}, {0}, {0}, {0}, 0, 0, 0, 0, 0, 0, 0 }, *s = &state;
    int used = 0, is_outside = 0;
    s->present = s->set = s->fits = 0;
    s->is_whole = 1;
    for (int i = 0; i < 2; i++) {
        double x = readings[i];
        if (!(x >= -1.7e308 && x <= 1.7e308)) continue;
        if (s->present < 2) used |= 1 << i;
        s->order[s->present++] = i;
        if (x < 0 || x >= crtopt_periods[i]) {
            is_outside = 1;
            continue;
        }
        if (x != (double)(int64_t)x) s->is_whole = 0;
        x = x * crtopt_gains[i] - crtopt_shifts[i];
        int64_t r = crtopt_nearest(x);
        s->leftover[s->present - 1] = x - (double)r;
        s->remainder[s->present - 1] = r;
    }
    if (s->present < 2) return CRTOPT_MISSING;
    if (is_outside != 0) return CRTOPT_NONE;
    while (s->set < 0 && crtopt_sets[s->set] != used) s->set++;
    for (int j = 0; j < 2; j++) {
        s->target[j] = crtopt_rest[s->set * 2 + j];
        for (int i = 0; i < 2; i++) {
            s->target[j] -= (double)s->remainder[i] * crtopt_inverse[(s->set * 2 + i) * 2 + j];
        }
        s->point[4 + j] = crtopt_origin[s->set * 2 + j];
    }
    crtopt_walk(s, 1, 1.001);
    if (s->fits != 1) return s->fits == 0 ? CRTOPT_NONE : CRTOPT_AMBIGUOUS;
    *value = s->middle;
    *low = s->least;
    *high = s->most;
    return CRTOPT_OK;
}

#endif
