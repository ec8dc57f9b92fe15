// The jobs of graphs_by_hand.c in Faust, which `faust -pn NAME` picks. Each gives its readings at the full rate.
import("stdfaust.lib");

gauss(seed) = sqrt(-2 * log(uniform(seed))) * cos(2 * ma.PI * uniform(seed + 1))
with { uniform(k) = ((+(12345 + 2 * k) ~ *(1103515245)) & 2147483647) + 0.5 : /(2147483648.0); };
input = os.oscrs(1000) * os.oscrs(250) + 0.01 * gauss(0);
poles = seq(k, 4, si.smooth(exp(-1 / (0.05 * ma.SR))));
reading(frequency) = *(2) <: (*(os.oscrs(frequency)) : poles), (*(os.oscrc(frequency)) : poles);

lockin = input : reading(1250);
bank = input <: par(k, 32, reading(250 + 125 * k));

// One trial of the phase-locked loop. The host runs it once for each trial.
vco(x) = sin(2 * ma.PI * ((+((1000 + 100 * x) / ma.SR) : ma.frac) ~ _));
steering(back) = (os.oscrs(1010) + 0.1 * gauss(0)) * back : fi.lowpass(1, 200) <: _ + (*(60 / ma.SR) : + ~ _);
loops = (vco : steering) ~ _;
