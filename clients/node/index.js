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
  "grpc.keepalive_time_ms": 20_000,
};

export class Client {
  #stubs;
  #metadata = new grpc.Metadata();
  #retrySeconds;
  #reached = false;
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
    this.#stubs = address.split(",").map((one) => new StudyService(one.trim(), credentials, CHANNEL));
    this.#retrySeconds = options.retrySeconds;
  }

  /** Any RPC of the proto, such as `call("GetFront", { study })`, sent again after passing faults. */
  async call(method, request = {}) {
    let awaySince;
    for (let pause = 20; ; pause = Math.min(2 * pause, 500)) {
      const [stub] = this.#stubs;
      try {
        const reply = await new Promise((resolve, reject) =>
          stub[method](request, this.#metadata, (error, value) => (error ? reject(error) : resolve(value))),
        );
        this.#reached = true;
        return reply;
      } catch (error) {
        awaySince ??= performance.now();
        const patience = this.#retrySeconds ?? (this.#reached ? Infinity : FIRST_CONTACT_SECONDS);
        const waited = (performance.now() - awaySince) / 1000;
        if (!PASSING.includes(error.code) || waited >= patience || this.#closed) throw error;
        if (stub === this.#stubs[0]) this.#stubs.push(this.#stubs.shift());
        await sleep(pause * (0.5 + Math.random() / 2));
      }
    }
  }

  /**
   * Evaluates a study's trials until it is finished, and gives how many. Call it several times
   * at once for several workers.
   *
   * @param {(params: object, trial: object) => Promise<object> | object} evaluate Gives every
   *   objective and constraint by name. If it throws, the trial fails. Leases are renewed on a
   *   timer, so a long evaluation must not block the event loop.
   */
  async work(study, evaluate) {
    const worker = `node ${hostname()}:${process.pid}`;
    for (let count = 0; ; ) {
      const reply = await this.call("Ask", { study, worker, requestId: randomUUID() });
      if (reply.finished) return count;
      for (const trial of reply.trials) {
        const renew = () => this.call("Heartbeat", { study, leases: [trial.lease] }).catch(() => {});
        const interval = 1000 * Math.min(reply.leaseSeconds / 3, 3600);
        let renewing;
        const timer = interval && setInterval(() => (renewing ??= renew().then(() => (renewing = null))), interval);
        try {
          await this.#answer(study, trial, evaluate);
        } finally {
          clearInterval(timer);
        }
        count += 1;
      }
    }
  }

  close() {
    this.#closed = true;
    for (const stub of this.#stubs) stub.close();
  }

  async #answer(study, trial, evaluate) {
    const named = { trialId: trial.id, lease: trial.lease };
    const params = Object.entries(trial.params).map(([name, value]) => [name, value[value.kind]]);
    let values;
    try {
      values = await evaluate(Object.fromEntries(params), trial);
    } catch (error) {
      return this.call("Fail", { study, ...named, reason: String(error).slice(0, 2000) });
    }
    try {
      for (const [name, value] of Object.entries(values ?? {})) {
        // Protobuf would send null as 0.
        if (typeof value !== "number") throw new TypeError(`values.${name}: needs a number, got ${value}`);
      }
      return await this.call("Tell", { study, results: [{ ...named, values }] });
    } catch (error) {
      if (!PASSING.includes(error.code)) {
        await this.call("Release", { study, leases: [trial.lease] }).catch(() => {});
      }
      throw Object.assign(error, { trial, values });
    }
  }
}
