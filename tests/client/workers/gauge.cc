// A worker for the conformance tests' study "gauge": gauge HOST:PORT [context]
#include <iostream>

#include "paretod/client.h"

int InContext(paretod::Client& client) try {
  double reading = 20;
  client.Work(
      "gauge",
      [](const paretod::v1::Trial& trial) -> paretod::Values {
        const double ambient = paretod::Number(trial, "ambient");
        return {{"f", ambient}, {"g", paretod::Number(trial, "x")}, {"ambient", ambient + 0.5}};
      },
      [&] { return paretod::Context{{"ambient", reading++}, {"lot", std::string("b")}}; });
  return 0;
} catch (const paretod::Error& error) {
  std::cerr << error.what() << "\n";
  return 1;
}

int main(int argc, char** argv) {
  paretod::Client client(argv[1]);
  if (argc > 2) return InContext(client);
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
