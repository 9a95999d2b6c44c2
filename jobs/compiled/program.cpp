// A simulator that knows nothing of parallel_regen, for executable.toml: program SEED ARRIVAL CYCLES
#include <iomanip>
#include <iostream>
#include <random>
#include <string>

int main(int count, char **words) {
    if (count != 4) {
        std::cerr << "usage: program SEED ARRIVAL CYCLES\n";
        return 2;
    }
    std::mt19937_64 bits(std::stoull(words[1]));
    std::exponential_distribution<> gap(std::stod(words[2])), service(1.0);
    double total = 0;
    long customers = 0;
    for (long cycles = std::stol(words[3]); cycles > 0; cycles--) {
        double wait = 0;
        do {
            total += wait;
            customers++;
            wait += service(bits);
            wait -= gap(bits);
        } while (wait > 0);
    }
    std::cout << std::setprecision(17) << total << " " << customers << "\n";
}
