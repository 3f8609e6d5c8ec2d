// A worker for the conformance tests' study "gauge": node gauge.js HOST:PORT [context]
import { Client } from "paretod-client";

const client = new Client(process.argv[2]);
if (process.argv[3]) {
  let reading = 20;
  const context = () => ({ ambient: reading++, lot: "a" });
  await client.work("gauge", ({ x, ambient }) => ({ f: ambient, g: x, ambient: ambient + 0.5, lot: "b" }), { context });
  process.exit();
}
const earlier = { params: { x: { real: 0 } }, values: { f: 0, g: 1 }, errors: { f: 0.5 } };
await client.call("AddTrials", { study: "gauge", trials: [earlier] });
await client.work("gauge", ({ x }) => ({ f: x, "f.error": 0.25, g: 1 - x, "g.error": 7 }));
const { designs } = await client.call("GetFront", { study: "gauge" });
console.log(designs[0].intervals.f.high);
client.close();
