// A worker for the conformance tests' study "settling": node settling.js HOST:PORT
import { Client } from "paretod-client";

const client = new Client(process.argv[2]);
async function evaluate({ x }, trial) {
  const f = trial.fidelity === "fine" ? x : -x;
  if (await client.progress("settling", trial, 0.5, { f: f + 1 })) return;
  return { f };
}
await client.work("settling", evaluate, { levels: ["coarse", "fine"] });
client.close();
