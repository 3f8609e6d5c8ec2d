// A worker for the conformance tests' study "vane": vane HOST:PORT
#include <cmath>

#include "paretod/client.h"

int main(int, char** argv) {
  paretod::Client(argv[1]).Work("vane", [](const paretod::v1::Trial& trial) -> paretod::Values {
    const double gap = paretod::Has(trial, "gap") ? paretod::Number(trial, "gap") : 0;
    return {{"lift", std::sin(paretod::Number(trial, "twist") * M_PI / 180)},
            {"drag", paretod::Number(trial, "area") + gap}};
  });
}
