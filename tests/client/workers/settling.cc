// A worker for the conformance tests' study "settling": settling HOST:PORT
#include "paretod/client.h"

int main(int, char** argv) {
  auto options = paretod::Options::FromEnvironment();
  options.levels = {"coarse", "fine"};
  paretod::Client client(argv[1], options);
  client.Work("settling", [&](const paretod::v1::Trial& trial) -> paretod::Values {
    const double f = paretod::Number(trial, "x") * (trial.fidelity() == "fine" ? 1 : -1);
    if (client.Progress("settling", trial, 0.5, {{"f", f + 1}})) return {};
    return {{"f", f}};
  });
}
