// The one kind of NPY file that the maps route sends: version 1, little-endian float32, C order.

export function parseNpy(buffer) {
  const start = 10 + new DataView(buffer).getUint16(8, true);
  const header = new TextDecoder().decode(buffer.slice(10, start));
  if (!header.includes("'<f4'")) throw new Error("The maps did not come as float32 NPY.");
  const shape = header.match(/'shape': \((.*?)\)/)[1].match(/\d+/g).map(Number);
  return { shape, values: new Float32Array(buffer, start) };
}
