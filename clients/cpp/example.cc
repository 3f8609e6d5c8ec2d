// A worker for the study "can" of can.toml: example HOST:PORT [SECONDS]
#include <chrono>
#include <cmath>
#include <iostream>
#include <thread>

#include "paretod/client.h"

int main(int argc, char** argv) try {
  const std::chrono::duration<double> pause(argc > 2 ? std::stod(argv[2]) : 0);
  paretod::Client client(argc > 1 ? argv[1] : "127.0.0.1:50051");
  const int count = client.Work("can", [&](const paretod::v1::Trial& trial) -> paretod::Values {
    const double radius = paretod::Number(trial, "radius");
    const double height = paretod::Number(trial, "height");
    std::this_thread::sleep_for(pause);
    if (height > 9 * radius) throw std::runtime_error("it topples");
    const int ends = trial.params().at("lid").flag() ? 2 : 1;
    return {{"area", M_PI * radius * (ends * radius + 2 * height)},
            {"volume", M_PI * radius * radius * height}};
  });
  std::cout << count << " trials\n";
} catch (const std::exception& error) {
  std::cerr << "error: " << error.what() << "\n";
  return 1;
}
