// A simulator that stays running, for persistent.toml. A request is a seed, the arrival rate and a number of cycles.
#include <iomanip>
#include <iostream>
#include <random>

int main() {
    unsigned long long seed;
    double arrival;
    long cycles;
    std::cout << std::setprecision(17) << "ready" << std::endl;  // endl flushes
    while (std::cin >> seed >> arrival >> cycles) {
        std::mt19937_64 bits(seed);
        std::exponential_distribution<> gap(arrival), service(1.0);
        double total = 0;
        long customers = 0;
        for (; cycles > 0; cycles--) {
            double wait = 0;
            do {
                total += wait;
                customers++;
                wait += service(bits);
                wait -= gap(bits);
            } while (wait > 0);
        }
        std::cout << seed << " " << total << " " << customers << std::endl;
    }
}
