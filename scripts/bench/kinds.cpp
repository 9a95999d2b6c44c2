// The event-list model of kinds_models.py, on std::priority_queue and std::deque, with the engine's own generator.
#include <cmath>
#include <cstdint>
#include <deque>
#include <functional>
#include <queue>
#include <utility>
#include <vector>

#include "parallel_regen.h"

struct Ziggurat {  // NumPy's tables for the exponential law
    uint64_t limit[256];
    double width[256], height[256], edge;
};

static inline double exponential(pr_stream *rng, const Ziggurat *tables) {
    for (;;) {
        uint64_t word = pr_next(rng) >> 3, layer = word & 255;
        word >>= 8;
        double x = static_cast<int64_t>(word) * tables->width[layer];
        if (__builtin_expect(word < tables->limit[layer], 1)) return x;
        if (layer == 0) return tables->edge - std::log1p(-pr_uniform(rng));
        double low = tables->height[layer], high = tables->height[layer - 1];
        if ((high - low) * pr_uniform(rng) + low < std::exp(-x)) return x;
    }
}

enum Kind { ARRIVAL, DEPARTURE };
using Event = std::pair<double, Kind>;

static double call_centre(pr_stream *rng, const Ziggurat *tables, long calls, long agents, double arrival, double service) {
    std::priority_queue<Event, std::vector<Event>, std::greater<Event>> events;
    std::deque<double> line;
    long busy = 0, answered = 0;
    double waited = 0;
    events.emplace(exponential(rng, tables) * (1 / arrival), ARRIVAL);
    while (answered < calls) {
        auto [now, kind] = events.top();
        events.pop();
        if (kind == ARRIVAL) {
            events.emplace(now + exponential(rng, tables) * (1 / arrival), ARRIVAL);
            line.push_back(now);
        } else {
            busy--;
        }
        if (busy < agents && !line.empty()) {
            waited += now - line.front();
            line.pop_front();
            busy++, answered++;
            events.emplace(now + exponential(rng, tables) * (1 / service), DEPARTURE);
        }
    }
    return waited / calls;
}

extern "C" double mean_wait(const Ziggurat *tables, pr_stream *start, long replications, long calls, long agents,
                            double arrival, double service) {
    pr_stream rng = *start;
    double total = 0;
    for (long k = 0; k < replications; k++) total += call_centre(&rng, tables, calls, agents, arrival, service);
    return total / replications;
}
