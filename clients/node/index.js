import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const proto = fileURLToPath(new URL("paretod.proto", import.meta.url));
const { StudyService } = grpc.loadPackageDefinition(
  protoLoader.loadSync(proto, { defaults: true, oneofs: true, longs: Number, enums: String }),
).paretod.v1;

const PASSING = [grpc.status.UNAVAILABLE, grpc.status.CANCELLED, grpc.status.DEADLINE_EXCEEDED];
const FIRST_CONTACT_SECONDS = 10;
const CHANNEL = {
  "grpc.enable_http_proxy": 0,
  "grpc.initial_reconnect_backoff_ms": 100,
  "grpc.max_reconnect_backoff_ms": 500,
  // Notice within 10 s that a connection was dropped silently. A busy server still answers pings.
  "grpc.keepalive_time_ms": 6000,
  "grpc.keepalive_timeout_ms": 4000,
  "grpc.use_local_subchannel_pool": 1, // or a new channel would share the old connection
};
const ERROR = ".error";
const CONNECT_SECONDS = 5;
const after = (seconds) => Date.now() + 1000 * seconds;

const mapped = (object, change) => Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value, name)]));
const plain = (value) => value[value.kind];

// A name with the process's id would make a new rig of every restart.
const needsName = ({ definition }) => definition.parameters.some((each) => each.maxMove > 0);
const unnamed = (study) =>
  new Error(`worker: study ${study} has a max_move, so its rig needs a name; give the option worker, or set PARETOD_WORKER`);

/** A context's value, for a request. */
function wrapped(value, name) {
  const kind = { number: "real", string: "text", boolean: "flag" }[typeof value];
  if (!kind) throw new TypeError(`context.${name}: needs a number, text, true or false, got ${value}`);
  return { [kind]: value };
}

/** Protobuf would send null as 0. */
function checkNumbers(values) {
  for (const [name, value] of Object.entries(values ?? {})) {
    if (typeof value !== "number") throw new TypeError(`values.${name}: needs a number, got ${value}`);
  }
}

/**
 * One server. A call that times out may have met a dead connection, so later ones get a new
 * channel. The old one stays open for the calls still on it, which may be merely slow.
 */
class Replica {
  #connect;
  #stub;
  #opened;
  #calls = new Map(); // under way, on each open channel
  #closed = false;

  constructor(address, credentials) {
    this.#connect = () => new StudyService(address, credentials, CHANNEL);
    this.#open();
  }

  async call(method, request, metadata, deadline = Infinity) {
    const stub = this.#stub;
    this.#calls.set(stub, this.#calls.get(stub) + 1);
    let timer;
    try {
      return await new Promise((resolve, reject) => {
        const call = stub[method](request, metadata, { deadline }, (error, value) =>
          error ? reject(error) : resolve(value),
        );
        // Pings begin only once there is a connection, and gRPC would wait for that without end.
        timer = setTimeout(() => {
          if (stub.getChannel().getConnectivityState(false) !== grpc.connectivityState.CONNECTING) return;
          const details = `no connection within ${CONNECT_SECONDS} s`;
          reject(Object.assign(new Error(details), { code: grpc.status.DEADLINE_EXCEEDED, details }));
          call.cancel();
        }, 1000 * CONNECT_SECONDS);
      });
    } catch (error) {
      if (stub === this.#stub && !this.#closed && this.#suspect(error)) this.#open();
      throw error;
    } finally {
      clearTimeout(timer);
      this.#calls.set(stub, this.#calls.get(stub) - 1);
      if (stub !== this.#stub && !this.#calls.get(stub)) {
        this.#calls.delete(stub);
        stub.close();
      }
    }
  }

  close() {
    this.#closed = true;
    for (const stub of this.#calls.keys()) stub.close();
  }

  /** A channel that has failed refuses calls for as long as its next attempt to connect hangs. */
  #suspect(error) {
    const failed = this.#stub.getChannel().getConnectivityState(false) === grpc.connectivityState.TRANSIENT_FAILURE;
    const old = performance.now() - this.#opened > 1000 * CONNECT_SECONDS;
    return error.code === grpc.status.DEADLINE_EXCEEDED || (failed && old);
  }

  #open() {
    this.#opened = performance.now();
    this.#stub = this.#connect();
    this.#calls.set(this.#stub, 0);
  }
}

export class Client {
  #replicas;
  #metadata = new grpc.Metadata();
  #retrySeconds;
  #reached = false;
  #stopped = new WeakSet(); // of trials
  #refusals = new WeakMap(); // by trial: of a report, which is no fault of the design
  #errorsChecked = false;
  #closed = false;

  /**
   * @param {string} address HOST:PORT, or several replicas parted by commas.
   * @param {object} [options] `token`, and the PEM files `tlsCa`, `tlsCert` and `tlsKey`, default
   *   to the PARETOD_ variables. Calls wait `retrySeconds` for a server that is away: by default
   *   10 if it has never answered, and otherwise for ever.
   */
  constructor(address, options = {}) {
    const { env } = process;
    const read = (file) => (file ? readFileSync(file) : null);
    const {
      token = env.PARETOD_TOKEN || read(env.PARETOD_TOKEN_FILE)?.toString(),
      tlsCa = env.PARETOD_TLS_CA,
      tlsCert = env.PARETOD_TLS_CERT,
      tlsKey = env.PARETOD_TLS_KEY,
    } = options;
    if (token) {
      // Checked here, because gRPC's own complaint would quote it.
      if (!/^[!-~]+$/.test(token.trim())) throw new TypeError("token: needs one word of ASCII");
      this.#metadata.set("authorization", `Bearer ${token.trim()}`);
    }
    const credentials =
      tlsCa || tlsCert
        ? grpc.credentials.createSsl(read(tlsCa !== "system" && tlsCa), read(tlsKey), read(tlsCert))
        : grpc.credentials.createInsecure();
    this.#replicas = address.split(",").map((one) => new Replica(one.trim(), credentials));
    this.#retrySeconds = options.retrySeconds;
  }

  /** Any RPC of the proto, such as `call("GetFront", { study })`, sent again after passing faults. */
  async call(method, request = {}) {
    let awaySince;
    for (let pause = 20; ; pause = Math.min(2 * pause, 500)) {
      try {
        return await this.#try(method, request);
      } catch (error) {
        awaySince ??= performance.now();
        const patience = this.#retrySeconds ?? (this.#reached ? Infinity : FIRST_CONTACT_SECONDS);
        const waited = (performance.now() - awaySince) / 1000;
        if (!PASSING.includes(error.code) || waited >= patience || this.#closed) throw error;
        await sleep(pause * (0.5 + Math.random() / 2));
      }
    }
  }

  /**
   * Evaluates a study's trials until it is finished, and gives how many. Call it several times
   * at once for several workers.
   *
   * @param {(params: object, trial: object) => Promise<object> | object} evaluate Gives every
   *   output by name, and no derived value. A standard error goes among them as "NAME.error". If it
   *   throws, the trial fails. Leases are renewed on a timer, so a long evaluation must not block
   *   the event loop. `params` has the trial's context too, and the context really met may go among
   *   the outputs.
   * @param {object} [options] `levels` names the fidelity levels that it can evaluate, which have
   *   to include all of the study's. `trial.fidelity` says which one is wanted. `context` is
   *   the present one by name, or a function that measures it before each ask. `worker` names the
   *   rig, which a study with max_move needs; it defaults to PARETOD_WORKER.
   */
  async work(study, evaluate, { levels = [], context, worker: name = process.env.PARETOD_WORKER } = {}) {
    const worker = name || `node ${hostname()}:${process.pid}`;
    let known = (await this.call("GetStudy", { study })).study;
    if (!name && needsName(known)) throw unnamed(study);
    // An older server would drop it unseen.
    if (context && !known.definition.context.length) throw new Error(`context: study ${study} has none, or its server is too old`);
    for (let count = 0; ; ) {
      const present = mapped((typeof context === "function" ? await context() : context) ?? {}, wrapped);
      const reply = await this.call("Ask", { study, worker, levels, context: present, requestId: randomUUID() });
      if (reply.finished) return count;
      for (const trial of reply.trials) {
        const answered = new AbortController();
        if (reply.leaseSeconds) this.#renew(study, trial.lease, reply.leaseSeconds, answered.signal);
        try {
          if (reply.uid !== known.uid || reply.revision !== known.revision) known = (await this.call("GetStudy", { study })).study;
          if (!name && needsName(known)) {
            await this.call("Release", { study, leases: [trial.lease] });
            throw unnamed(study);
          }
          await this.#answer(known, trial, evaluate);
        } finally {
          answered.abort();
        }
        count += 1;
      }
    }
  }

  /**
   * Reports a running trial's outputs so far, at a share of its run from 0 to 1. True means that
   * it is stopped: return at once, and nothing is told.
   */
  async progress(study, trial, share, values) {
    try {
      if (typeof share !== "number") throw new TypeError(`share: needs a number, got ${share}`);
      checkNumbers(values);
      const request = { study, trialId: trial.id, lease: trial.lease, reports: [{ share, values }] };
      const { stop } = await this.call("ReportProgress", request);
      if (stop) this.#stopped.add(trial);
      return stop;
    } catch (error) {
      this.#refusals.set(trial, error);
      throw error;
    }
  }

  close() {
    this.#closed = true;
    for (const replica of this.#replicas) replica.close();
  }

  async #try(method, request, deadline) {
    const [replica] = this.#replicas;
    try {
      const reply = await replica.call(method, request, this.#metadata, deadline);
      this.#reached = true;
      return reply;
    } catch (error) {
      if (PASSING.includes(error.code) && replica === this.#replicas[0]) this.#replicas.push(this.#replicas.shift());
      throw error;
    }
  }

  /**
   * Renews a lease until the signal comes. A renewal gets half its interval, which leaves time for
   * more tries. One that the server is merely slow to commit takes effect all the same.
   */
  async #renew(study, lease, leaseSeconds, signal) {
    const interval = Math.min(leaseSeconds / 3, 3600);
    const patience = Math.min(Math.max(interval / 2, 0.3), 10);
    for (let pause = interval; !this.#closed; ) {
      await sleep(1000 * pause, null, { signal }).catch(() => {});
      if (signal.aborted) return;
      const start = performance.now();
      const next = await this.#try("Heartbeat", { study, leases: [lease] }, after(patience)).then(
        () => interval,
        (error) => (PASSING.includes(error.code) ? Math.min(patience, 0.5) : interval),
      );
      pause = Math.max(next - (performance.now() - start) / 1000, 0);
    }
  }

  /** The values, and the errors and context among them. A study may have an output with an error's name. */
  #parted({ definition, recorded }, given) {
    const [values, errors, context] = [{ ...given }, {}, {}];
    for (const { name } of definition.context.filter((each) => Object.hasOwn(values, each.name))) {
      context[name] = wrapped(values[name], name);
      delete values[name];
    }
    checkNumbers(values);
    const keys = Object.keys(values).filter((key) => key.endsWith(ERROR) && Object.hasOwn(values, key.slice(0, -ERROR.length)));
    const judged = [...definition.objectives, ...definition.constraints].map(({ name }) => name);
    const outputs = [...judged, ...recorded, ...definition.derived.flatMap((each) => each.outputs)];
    for (const key of keys.filter((each) => !outputs.includes(each))) {
      errors[key.slice(0, -ERROR.length)] = values[key];
      delete values[key];
    }
    return { values, errors, context };
  }

  /** An older server drops errors unseen, so the first that is accepted is read back. */
  async #checkErrorsKept(study, { trialId, disposition, state }) {
    if (this.#errorsChecked || disposition !== "DISPOSITION_ACCEPTED" || state !== "TRIAL_STATE_COMPLETED") return;
    this.#errorsChecked = true;
    const { trials } = await this.call("ListTrials", { study, ids: [trialId] });
    if (!Object.keys(trials[0].errors).length) {
      console.warn("paretod: the server is too old for standard errors: it stores the values without them; upgrade it");
    }
  }

  async #answer(known, trial, evaluate) {
    const [study, named] = [known.name, { trialId: trial.id, lease: trial.lease }];
    let values, refusal;
    try {
      values = await evaluate(mapped({ ...trial.params, ...trial.context }, plain), trial);
    } catch (error) {
      refusal = this.#refusals.get(trial);
      if (!refusal && !this.#stopped.has(trial)) {
        return this.call("Fail", { study, ...named, reason: String(error).slice(0, 2000) });
      }
    }
    if (this.#stopped.has(trial)) return;
    try {
      if (refusal) throw refusal;
      const result = { ...named, ...this.#parted(known, values) };
      const { receipts } = await this.call("Tell", { study, results: [result] });
      if (Object.keys(result.errors).length) await this.#checkErrorsKept(study, receipts[0]);
    } catch (error) {
      if (!PASSING.includes(error.code)) {
        await this.call("Release", { study, leases: [trial.lease] }).catch(() => {});
      }
      throw Object.assign(error, { trial, values });
    }
  }
}
