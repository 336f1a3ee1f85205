// Reads the scene that packing.py wrote: deflated JSON, followed by the arrays that it refers to.

const ARRAYS = { float32: Float32Array, float64: Float64Array, int32: Int32Array, uint8: Uint8Array };

/** A column of text, in which row i is labels[codes[i]], or null if the code is negative. */
class Coded {
  constructor({ labels, codes }) {
    Object.assign(this, { labels, codes, length: codes.length });
  }

  at(row) {
    return this.labels[this.codes[row]] ?? null;
  }
}

async function unpack(base64) {
  const text = atob(base64);
  const deflated = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) deflated[i] = text.charCodeAt(i);
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = await new Response(stream).arrayBuffer();
  const length = new DataView(bytes).getUint32(0, true);
  return JSON.parse(new TextDecoder().decode(new Uint8Array(bytes, 8, length)), (_, value) => {
    if (value?.dtype) return new ARRAYS[value.dtype](bytes, 8 + length + value.offset, value.size);
    return value?.labels ? new Coded(value) : value;
  });
}

/** The numbers of a table's rows that pass a test. A table is an object of equally long columns. */
function rowsOf(table, passes = () => true) {
  const rows = [];
  const count = Object.values(table)[0]?.length ?? 0;
  for (let row = 0; row < count; row++) if (passes(row)) rows.push(row);
  return rows;
}

/** One column's values at some rows. */
function pick(column, rows) {
  return rows.map((row) => column.at(row));
}
