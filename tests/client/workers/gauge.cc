// A worker for the conformance tests' study "gauge": gauge HOST:PORT
#include <iostream>

#include "paretod/client.h"

int main(int, char** argv) {
  paretod::Client client(argv[1]);
  paretod::v1::AddTrialsRequest add;
  add.set_study("gauge");
  auto& earlier = *add.add_trials();
  (*earlier.mutable_params())["x"].set_real(0);
  (*earlier.mutable_values())["f"] = 0;
  (*earlier.mutable_values())["g"] = 1;
  (*earlier.mutable_errors())["f"] = 0.5;
  client.Call(&paretod::Client::Stub::AddTrials, add);
  client.Work("gauge", [](const paretod::v1::Trial& trial) -> paretod::Values {
    const double x = paretod::Number(trial, "x");
    return {{"f", x}, {"f.error", 0.25}, {"g", 1 - x}, {"g.error", 7}};
  });
  paretod::v1::GetFrontRequest request;
  request.set_study("gauge");
  const auto front = client.Call(&paretod::Client::Stub::GetFront, request);
  std::cout << front.designs(0).intervals().at("f").high() << "\n";
}
