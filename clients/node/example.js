// A worker for the study "can" of can.toml: node example.js HOST:PORT [SECONDS]
import { setTimeout as sleep } from "node:timers/promises";
import { Client } from "paretod-client";

const [address, seconds = 0] = process.argv.slice(2);
const client = new Client(address);
const count = await client.work("can", async ({ radius, height, lid }) => {
  await sleep(1000 * seconds);
  if (height > 9 * radius) throw new Error("it topples");
  const ends = lid ? 2 : 1;
  return { area: Math.PI * radius * (ends * radius + 2 * height), volume: Math.PI * radius ** 2 * height };
});
console.log(`${count} trials`);
client.close();
