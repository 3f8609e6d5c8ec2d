// A worker for paretod, with retries, heartbeats and tokens.
#pragma once

#include <grpcpp/grpcpp.h>

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <stdexcept>
#include <string>
#include <variant>
#include <vector>

#include "paretod/v1/paretod.grpc.pb.h"

namespace paretod {

// A refusal, or a server that stayed away for too long.
class Error : public std::runtime_error {
 public:
  explicit Error(const grpc::Status& status)
      : std::runtime_error(status.error_message()), code(status.error_code()) {}

  grpc::StatusCode code;
};

struct Options {
  // From PARETOD_TOKEN or PARETOD_TOKEN_FILE, PARETOD_TLS_CA, _CERT and _KEY, and PARETOD_WORKER.
  static Options FromEnvironment();

  std::string token;
  std::string tls_ca, tls_cert, tls_key;  // PEM files; tls_ca may be "system"
  // How long calls wait for a server that is away: by default 10 s if it has never answered, and
  // otherwise for ever.
  std::optional<double> retry_seconds;
  // The fidelity levels that the program can evaluate, which have to include all of the study's.
  // trial.fidelity() says which one is wanted.
  std::vector<std::string> levels;
  // The name of the rig, from whose last setting max_move counts. A study with that needs one.
  std::string worker;
};

using Values = std::map<std::string, double>;

// By name: a number, or one of its choices. Write text as std::string("a"), and 20 as 20.0.
using Context = std::map<std::string, std::variant<double, std::string, bool>>;

// Whether a trial has this parameter, context or derived value. It lacks a parameter that is inactive.
bool Has(const v1::Trial& trial, const std::string& name);

// A numeric parameter or context of a trial, or a value derived from its parameters.
double Number(const v1::Trial& trial, const std::string& name);

// Threads may share one.
class Client {
 public:
  using Stub = v1::StudyService::Stub;

  // `address` is HOST:PORT, or several replicas parted by commas.
  explicit Client(const std::string& address, Options options = Options::FromEnvironment());

  // Evaluates a study's trials until it is finished, and gives how many. `evaluate` gives every
  // output, and no derived value. A standard error goes among them as "NAME.error". If it throws a
  // std::exception, the trial fails.
  //
  // `measure` gives the present context before each ask. A number that was really met may go among
  // the outputs, under its context's name.
  int Work(const std::string& study, const std::function<Values(const v1::Trial&)>& evaluate,
           const std::function<Context()>& measure = {});

  // Reports a running trial's outputs so far, at a share of its run from 0 to 1. True means that it
  // is stopped: return at once, and nothing is told.
  bool Progress(const std::string& study, const v1::Trial& trial, double share,
                const Values& values);

  // Any RPC, such as Call(&Client::Stub::GetFront, request), sent again after passing faults.
  template <typename Request, typename Response>
  Response Call(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&, Response*),
                const Request& request) {
    Response response;
    Retry([&](Stub& stub, grpc::ClientContext* context) {
      return (stub.*method)(context, request, &response);
    });
    return response;
  }

 private:
  class Heartbeat;
  using Attempt = std::function<grpc::Status(Stub&, grpc::ClientContext*)>;

  std::shared_ptr<grpc::Channel> Channel(size_t replica);
  void AwaitConnection();
  grpc::Status Try(const Attempt& attempt);
  void Retry(const Attempt& attempt);
  bool WasStopped(const v1::Trial& trial);
  v1::Study GetStudy(const std::string& study);
  void CheckErrorsKept(const std::string& study, const v1::Receipt& receipt);
  void Answer(const v1::Study& known, const v1::Trial& trial,
              const std::function<Values(const v1::Trial&)>& evaluate);

  Options options_;
  std::shared_ptr<grpc::ChannelCredentials> credentials_;
  std::vector<std::string> addresses_;
  std::mutex mutex_;  // for the next two
  std::set<std::string> stopped_;  // the leases of trials whose evaluations have yet to return
  std::vector<std::shared_ptr<grpc::Channel>> channels_;
  std::atomic<size_t> current_{0};
  std::atomic<bool> reached_{false};
  std::atomic<bool> errors_checked_{false};
};

}  // namespace paretod
