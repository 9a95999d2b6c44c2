/* M/M/1 busy cycles as the engine runs them: SFC64 keyed for each cycle, and a ziggurat on the same tables. */
#include "parallel_regen.h"

static const uint64_t GOLDEN = 0x9E3779B97F4A7C15;

typedef struct {
    uint64_t limit[256];
    double width[256], height[256], base;
} ziggurat;

static inline uint64_t mix(uint64_t z) {
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;
    z = (z ^ z >> 27) * 0x94D049BB133111EB;
    return z ^ z >> 31;
}

static inline pr_stream stream(uint64_t of_seed, uint64_t of_lane, uint64_t replication) {
    uint64_t a = mix(of_lane + (replication + 1) * GOLDEN);
    return (pr_stream){a, mix(a ^ of_lane), mix(a + of_seed), 1};
}

static inline __attribute__((always_inline)) double exponential(pr_stream *rng, const ziggurat *z) {
    for (;;) {
        uint64_t bits = pr_next(rng), layer = bits >> 3 & 255, offset = bits >> 11;
        double x = (int64_t)offset * z->width[layer];
        if (__builtin_expect(offset < z->limit[layer], 1)) return x;
        double u = pr_uniform(rng);
        if (!layer) return z->base - log1p(-u);
        if ((z->height[layer - 1] - z->height[layer]) * u + z->height[layer] < exp(-x)) return x;
    }
}

void cycles(const ziggurat *z, uint64_t seed, uint64_t count, double arrival, double service, double *sums) {
    uint64_t of_seed = mix(seed + GOLDEN), of_lane = mix(of_seed + GOLDEN);
    double mean_gap = 1 / arrival, mean_service = 1 / service, waits = 0, customers = 0;
    pr_stream upcoming = stream(of_seed, of_lane, 0);
    for (uint64_t k = 0; k < count; k++) {
        pr_stream rng = upcoming;
        upcoming = stream(of_seed, of_lane, k + 1);
        double wait = 0;
        do {
            waits += wait;
            customers += 1;
            double served = mean_service * exponential(&rng, z);
            wait += served - mean_gap * exponential(&rng, z);
        } while (wait > 0);
    }
    sums[0] = waits;
    sums[1] = customers;
}
