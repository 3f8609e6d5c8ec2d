// A whole study from Node, with nothing but the proto: a can with little metal and much room.
// Start `paretod serve`, then: npm install && node worker.mjs 127.0.0.1:50051
import { randomUUID } from "node:crypto";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const proto = fileURLToPath(new URL("../../proto/paretod/v1/paretod.proto", import.meta.url));
const { StudyService } = grpc.loadPackageDefinition(
  protoLoader.loadSync(proto, { defaults: true }),
).paretod.v1;
const client = new StudyService(process.argv[2], grpc.credentials.createInsecure());
const call = (method, request) => promisify(client[method]).call(client, request);

const study = "can";
await call("createStudy", {
  name: study,
  settings: { budget: 30 },
  definition: {
    parameters: ["radius", "height"].map((name) => ({ name, real: { low: 1, high: 10 } })),
    objectives: [
      { name: "area", goal: "GOAL_MINIMIZE" },
      { name: "volume", goal: "GOAL_MAXIMIZE" },
    ],
  },
});

for (;;) {
  const { trials, finished } = await call("ask", { study, requestId: randomUUID() });
  if (finished) break;
  for (const { id, lease, params } of trials) {
    const [r, h] = [params.radius.real, params.height.real];
    const values = { area: 2 * Math.PI * r * (r + h), volume: Math.PI * r * r * h };
    await call("tell", { study, results: [{ trialId: id, lease, values }] });
  }
}

const { designs } = await call("getFront", { study });
console.log(JSON.stringify(designs.map((design) => design.values)));
