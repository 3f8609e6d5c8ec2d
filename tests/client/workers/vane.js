// A worker for the conformance tests' study "vane": node vane.js HOST:PORT
import { Client } from "paretod-client";

const client = new Client(process.argv[2]);
await client.work("vane", ({ twist, gap = 0 }, { derived }) => ({
  lift: Math.sin((twist * Math.PI) / 180),
  drag: derived.area + gap,
}));
client.close();
