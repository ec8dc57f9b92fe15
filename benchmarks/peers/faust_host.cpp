// Runs the class that Faust has written to job.h: `faust_host SECONDS TRIALS`. It prints one JSON line, with the time
// that the run took, and each output's mean over the last 0.1 s of all trials.
#define FAUSTFLOAT double
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <vector>

#include <faust/dsp/dsp.h>
#include <faust/gui/UI.h>
#include <faust/gui/meta.h>

#include "job.h"

int main(int, char **arguments) {
    const int rate = 48000, block = 480, blocks = atoi(arguments[1]) * rate / block, trials = atoi(arguments[2]);
    static mydsp job;
    std::vector<std::vector<double>> buffers(job.getNumOutputs(), std::vector<double>(block));
    std::vector<double *> outputs;
    for (auto &buffer : buffers) outputs.push_back(buffer.data());
    std::vector<double> means(outputs.size());
    auto start = std::chrono::steady_clock::now();
    for (int trial = 0; trial < trials; trial++) {
        job.init(rate);
        for (int k = 0; k < blocks; k++) {
            job.compute(block, nullptr, outputs.data());
            for (size_t j = 0; k >= blocks - 10 && j < means.size(); j++)
                for (double sample : buffers[j]) means[j] += sample / (10.0 * block * trials);
        }
    }
    printf("{\"seconds\": %g, \"means\": [", std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    for (size_t j = 0; j < means.size(); j++) printf("%s%g", j ? ", " : "", means[j]);
    printf("]}\n");
}
