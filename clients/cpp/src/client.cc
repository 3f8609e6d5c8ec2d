#include "paretod/client.h"

#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <fstream>
#include <future>
#include <iostream>
#include <limits>
#include <random>
#include <sstream>
#include <thread>

namespace paretod {
namespace {

using Seconds = std::chrono::duration<double>;

constexpr double kFirstContactSeconds = 10;

std::string Variable(const char* name) {
  const char* value = std::getenv(name);
  return value ? value : "";
}

std::string Contents(const std::string& path, const std::string& what) {
  if (path.empty()) return "";
  std::ifstream file(path);
  if (!file) throw std::invalid_argument(what + ": cannot read the file");
  return {std::istreambuf_iterator<char>(file), {}};
}

bool Passing(const grpc::Status& status) {
  const auto code = status.error_code();
  return code == grpc::UNAVAILABLE || code == grpc::CANCELLED || code == grpc::DEADLINE_EXCEEDED;
}

std::chrono::system_clock::time_point After(Seconds wait) {
  return std::chrono::system_clock::now() +
         std::chrono::duration_cast<std::chrono::milliseconds>(wait);
}

std::shared_ptr<grpc::Channel> Connect(
    const std::string& address, const std::shared_ptr<grpc::ChannelCredentials>& credentials) {
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 500);
  // In fact, how long an attempt to connect may take.
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, 5000);
  // Notice within 10 s that a connection was dropped silently. A busy server still answers pings.
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 6000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 4000);
  arguments.SetInt("grpc.http2.ping_timeout_ms", 4000);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  // Or a new channel would share the old connection.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  return grpc::CreateCustomChannel(address, credentials, arguments);
}

std::string RequestId() {
  std::random_device random;
  std::ostringstream id;
  for (int i = 0; i < 4; ++i) id << std::hex << random() << '-';
  return id.str();
}

std::string WorkerName() {
  char host[256] = {};
  gethostname(host, sizeof host - 1);
  return "c++ " + std::string(host) + ":" + std::to_string(getpid());
}

// A name with the process's id would make a new rig of every restart.
void CheckNamed(const v1::Study& known, const Options& options) {
  for (const auto& each : known.definition().parameters()) {
    if (!each.has_max_move() || !options.worker.empty()) continue;
    throw Error({grpc::INVALID_ARGUMENT,
                 "worker: study " + known.name() + " has a max_move, so its rig needs a name; "
                 "give one in the Options, or set PARETOD_WORKER"});
  }
}

// In ASCII, since the server refuses text that is not UTF-8, which an exception's need not be.
std::string Reason(const std::exception& error) {
  std::string text = std::string(error.what()).substr(0, 2000);
  std::replace_if(text.begin(), text.end(), [](char c) { return c & 0x80; }, '?');
  return text;
}

// From among the values, unless the study has an output with such a name.
void MoveErrors(const v1::Study& known, v1::Result& result) {
  std::map<std::string, std::string> names;  // by the key of the error
  for (const auto& value : result.values()) {
    const auto key = value.first + ".error";
    if (result.values().count(key)) names[key] = value.first;
  }
  for (const auto& name : known.recorded()) names.erase(name);
  for (const auto& each : known.definition().objectives()) names.erase(each.name());
  for (const auto& each : known.definition().constraints()) names.erase(each.name());
  for (const auto& each : known.definition().derived()) {
    for (const auto& name : each.outputs()) names.erase(name);
  }
  for (const auto& [key, name] : names) {
    (*result.mutable_errors())[name] = result.values().at(key);
    result.mutable_values()->erase(key);
  }
}

void MoveContext(const v1::Study& known, v1::Result& result) {
  for (const auto& each : known.definition().context()) {
    if (!result.values().count(each.name())) continue;
    (*result.mutable_context())[each.name()].set_real(result.values().at(each.name()));
    result.mutable_values()->erase(each.name());
  }
}

void SetContext(const Context& context, v1::AskRequest& ask) {
  ask.clear_context();
  for (const auto& [name, given] : context) {
    auto& value = (*ask.mutable_context())[name];
    if (const auto* number = std::get_if<double>(&given)) value.set_real(*number);
    if (const auto* text = std::get_if<std::string>(&given)) value.set_text(*text);
    if (const auto* flag = std::get_if<bool>(&given)) value.set_flag(*flag);
  }
}

}  // namespace

// Renews one lease for as long as it exists.
class Client::Heartbeat {
 public:
  Heartbeat(Client& client, const std::string& study, const std::string& lease, double seconds) {
    if (seconds <= 0) return;
    v1::HeartbeatRequest request;
    request.set_study(study);
    request.add_leases(lease);
    thread_ = std::thread([&client, request, seconds, done = done_.get_future()] {
      // A renewal gets half its interval, which leaves time for more tries. One that the server is
      // merely slow to commit takes effect all the same.
      const Seconds interval(std::min(seconds / 3, 3600.0));
      const Seconds patience(std::clamp(interval.count() / 2, 0.3, 10.0));
      for (Seconds pause = interval; done.wait_for(pause) == std::future_status::timeout;) {
        const auto start = std::chrono::steady_clock::now();
        const auto status = client.Try([&](Stub& stub, grpc::ClientContext* context) {
          v1::HeartbeatResponse response;
          context->set_deadline(After(patience));
          return stub.Heartbeat(context, request, &response);
        });
        const Seconds next = Passing(status) ? std::min(patience, Seconds(0.5)) : interval;
        if (Passing(status)) client.AwaitConnection();
        pause = next - (std::chrono::steady_clock::now() - start);
      }
    });
  }

  ~Heartbeat() {
    done_.set_value();
    if (thread_.joinable()) thread_.join();
  }

 private:
  std::promise<void> done_;
  std::thread thread_;
};

Options Options::FromEnvironment() {
  Options options;
  options.token = Variable("PARETOD_TOKEN");
  if (options.token.empty()) {
    options.token = Contents(Variable("PARETOD_TOKEN_FILE"), "PARETOD_TOKEN_FILE");
  }
  options.tls_ca = Variable("PARETOD_TLS_CA");
  options.tls_cert = Variable("PARETOD_TLS_CERT");
  options.tls_key = Variable("PARETOD_TLS_KEY");
  options.worker = Variable("PARETOD_WORKER");
  return options;
}

bool Has(const v1::Trial& trial, const std::string& name) {
  return trial.params().count(name) || trial.context().count(name) || trial.derived().count(name);
}

double Number(const v1::Trial& trial, const std::string& name) {
  for (const auto* inputs : {&trial.params(), &trial.context()}) {
    const auto found = inputs->find(name);
    if (found == inputs->end()) continue;
    if (found->second.has_real()) return found->second.real();
    if (found->second.has_integer()) return static_cast<double>(found->second.integer());
  }
  const auto derived = trial.derived().find(name);
  if (derived != trial.derived().end()) return derived->second;
  throw Error({grpc::INVALID_ARGUMENT, "the trial has no numeric parameter, context or derived "
                                       "value '" + name + "'; if it may lack it, ask Has first"});
}

Client::Client(const std::string& address, Options options) : options_(std::move(options)) {
  auto& token = options_.token;
  token.erase(token.find_last_not_of(" \r\n") + 1);
  // Checked here, because gRPC's own complaint would quote it.
  if (std::any_of(token.begin(), token.end(), [](char c) { return c < '!' || c > '~'; })) {
    throw std::invalid_argument("token: needs one word of ASCII");
  }
  credentials_ = grpc::InsecureChannelCredentials();
  if (!options_.tls_ca.empty() || !options_.tls_cert.empty()) {
    credentials_ = grpc::SslCredentials(
        {options_.tls_ca == "system" ? "" : Contents(options_.tls_ca, "tls_ca"),
         Contents(options_.tls_key, "tls_key"), Contents(options_.tls_cert, "tls_cert")});
  }
  std::istringstream replicas(address);
  for (std::string replica; std::getline(replicas >> std::ws, replica, ',');) {
    addresses_.push_back(replica);
    channels_.push_back(Connect(replica, credentials_));
  }
  if (channels_.empty()) throw std::invalid_argument("address: needs HOST:PORT");
}

int Client::Work(const std::string& study, const std::function<Values(const v1::Trial&)>& evaluate,
                 const std::function<Context()>& measure) {
  auto known = GetStudy(study);
  CheckNamed(known, options_);
  if (measure && known.definition().context().empty()) {  // an older server would drop it unseen
    throw Error({grpc::FAILED_PRECONDITION,
                 "context: study " + study + " has none, or its server is too old"});
  }
  v1::AskRequest ask;
  ask.set_study(study);
  ask.set_worker(options_.worker.empty() ? WorkerName() : options_.worker);
  for (const auto& level : options_.levels) ask.add_levels(level);
  for (int count = 0;;) {
    ask.set_request_id(RequestId());
    if (measure) SetContext(measure(), ask);
    const auto reply = Call(&Stub::Ask, ask);
    if (reply.finished()) return count;
    for (const auto& trial : reply.trials()) {
      Heartbeat heartbeat(*this, study, trial.lease(), reply.lease_seconds());
      try {
        if (reply.uid() != known.uid() || reply.revision() != known.revision()) {
          known = GetStudy(study);
          CheckNamed(known, options_);
        }
        Answer(known, trial, evaluate);
      } catch (const Error& error) {
        v1::ReleaseRequest release;
        release.set_study(study);
        release.add_leases(trial.lease());
        if (error.code == grpc::INVALID_ARGUMENT) Call(&Stub::Release, release);
        throw;
      }
      ++count;
    }
  }
}

bool Client::Progress(const std::string& study, const v1::Trial& trial, double share,
                      const Values& values) {
  v1::ReportProgressRequest request;
  request.set_study(study);
  request.set_trial_id(trial.id());
  request.set_lease(trial.lease());
  auto& report = *request.add_reports();
  report.set_share(share);
  report.mutable_values()->insert(values.begin(), values.end());
  if (!Call(&Stub::ReportProgress, request).stop()) return false;
  const std::lock_guard lock(mutex_);
  stopped_.insert(trial.lease());
  return true;
}

bool Client::WasStopped(const v1::Trial& trial) {
  const std::lock_guard lock(mutex_);
  return stopped_.erase(trial.lease()) > 0;
}

void Client::Answer(const v1::Study& known, const v1::Trial& trial,
                    const std::function<Values(const v1::Trial&)>& evaluate) {
  const auto& study = known.name();
  Values values;
  try {
    values = evaluate(trial);
  } catch (const Error&) {
    throw;  // a mistake in the program, and no fault of the design
  } catch (const std::exception& error) {
    if (WasStopped(trial)) return;
    v1::FailRequest fail;
    fail.set_study(study);
    fail.set_trial_id(trial.id());
    fail.set_lease(trial.lease());
    fail.set_reason(Reason(error));
    Call(&Stub::Fail, fail);
    return;
  }
  if (WasStopped(trial)) return;
  v1::TellRequest tell;
  tell.set_study(study);
  auto& result = *tell.add_results();
  result.set_trial_id(trial.id());
  result.set_lease(trial.lease());
  result.mutable_values()->insert(values.begin(), values.end());
  MoveContext(known, result);
  MoveErrors(known, result);
  const auto reply = Call(&Stub::Tell, tell);
  if (!result.errors().empty()) CheckErrorsKept(study, reply.receipts(0));
}

v1::Study Client::GetStudy(const std::string& study) {
  v1::GetStudyRequest request;
  request.set_study(study);
  return Call(&Stub::GetStudy, request).study();
}

// An older server drops errors unseen, so the first that is accepted is read back.
void Client::CheckErrorsKept(const std::string& study, const v1::Receipt& receipt) {
  const bool counts = receipt.disposition() == v1::DISPOSITION_ACCEPTED &&
                      receipt.state() == v1::TRIAL_STATE_COMPLETED;
  if (!counts || errors_checked_.exchange(true)) return;
  v1::ListTrialsRequest request;
  request.set_study(study);
  request.add_ids(receipt.trial_id());
  if (Call(&Stub::ListTrials, request).trials(0).errors().empty()) {
    std::cerr << "paretod: the server is too old for standard errors: it stores the values "
                 "without them; upgrade it\n";
  }
}

std::shared_ptr<grpc::Channel> Client::Channel(size_t replica) {
  const std::lock_guard lock(mutex_);
  return channels_[replica];
}

// Unless a thread waits on it, a channel gets round to reconnecting only every 5 s.
void Client::AwaitConnection() { Channel(current_)->WaitForConnected(After(Seconds(0.3))); }

grpc::Status Client::Try(const Attempt& attempt) {
  grpc::ClientContext context;
  if (!options_.token.empty()) context.AddMetadata("authorization", "Bearer " + options_.token);
  const size_t current = current_;
  const auto channel = Channel(current);
  Stub stub(channel);
  const auto status = attempt(stub, &context);
  if (status.error_code() == grpc::DEADLINE_EXCEEDED) {
    // The connection may be dead, so later calls get a new one. Those still on it keep it open,
    // since they may be merely slow.
    const std::lock_guard lock(mutex_);
    if (channels_[current] == channel) {
      channels_[current] = Connect(addresses_[current], credentials_);
    }
  }
  if (Passing(status)) {
    current_ = (current + 1) % addresses_.size();
  } else {
    reached_ = true;
  }
  return status;
}

void Client::Retry(const Attempt& attempt) {
  std::optional<std::chrono::steady_clock::time_point> away_since;
  for (double pause = 0.02;; pause = std::min(2 * pause, 0.5)) {
    const auto status = Try(attempt);
    if (status.ok()) return;
    const auto now = std::chrono::steady_clock::now();
    away_since = away_since.value_or(now);
    const double patience = options_.retry_seconds.value_or(
        reached_ ? std::numeric_limits<double>::infinity() : kFirstContactSeconds);
    if (!Passing(status) || Seconds(now - *away_since).count() >= patience) throw Error(status);
    std::this_thread::sleep_for(Seconds(pause));
    AwaitConnection();
  }
}

}  // namespace paretod
