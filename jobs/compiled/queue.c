/* One busy cycle of an M/M/1 queue, for library.toml. build.sh builds it. */
#include "parallel_regen.h"

int busy_cycle(pr_stream *rng, const double *settings, double *outputs) {
    double arrival = settings[0], service = settings[1];
    double wait = 0, total = 0, customers = 0;
    if (!(arrival > 0 && arrival < service)) return 1;
    do {
        total += wait;
        customers += 1;
        wait += pr_exponential(rng, 1 / service);
        wait -= pr_exponential(rng, 1 / arrival);
    } while (wait > 0);
    outputs[0] = total;
    outputs[1] = customers;
    return 0;
}
