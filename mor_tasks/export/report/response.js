// The macromodel's response H(s, p) = C G(s, p)^-1 B + D. Matrices are arrays of rows.
"use strict";

const Macromodel = (() => {
  const FUNCTIONS = {
    "+": (a, b) => a + b, "-": (a, b) => a - b, "*": (a, b) => a * b, "/": (a, b) => a / b, "^": Math.pow,
    "<": (a, b) => +(a < b), "<=": (a, b) => +(a <= b), ">": (a, b) => +(a > b), ">=": (a, b) => +(a >= b),
    "==": (a, b) => +(a === b), "!=": (a, b) => +(a !== b),
    "&&": (a, b) => +(a !== 0 && b !== 0), "||": (a, b) => +(a !== 0 || b !== 0),
    abs: Math.abs, sign: Math.sign, floor: Math.floor, ceil: Math.ceil, sqrt: Math.sqrt, exp: Math.exp,
    log: Math.log, log10: Math.log10, sin: Math.sin, cos: Math.cos, tan: Math.tan,
    asin: Math.asin, acos: Math.acos, atan: Math.atan, sinh: Math.sinh, cosh: Math.cosh, tanh: Math.tanh,
    min: Math.min, max: Math.max, if: (test, yes, no) => (test !== 0 ? yes : no),
  };
  const AGREEMENT = 1e-8;

  function coefficient([head, ...rest], point) {
    if (head === "number") return Number(rest[0]);
    if (head === "parameter") return point[rest[0]];
    return FUNCTIONS[head](...rest.map((tree) => coefficient(tree, point)));
  }

  const zeros = (rows, columns) => Array.from({ length: rows }, () => new Float64Array(columns));

  function decode({ shape, data, terms }) {
    const text = atob(data), bytes = new DataView(new ArrayBuffer(text.length));
    for (let k = 0; k < text.length; k++) bytes.setUint8(k, text.charCodeAt(k));
    const values = new Float64Array(text.length / 8).map((_, k) => bytes.getFloat64(8 * k, true));
    return { shape, values, terms };
  }

  // The real matrix that multiplies s^power.
  function assemble({ shape: [rows, columns], values, terms }, power, point) {
    const sum = zeros(rows, columns);
    for (const [, tree, index] of terms.filter((term) => term[0] === power)) {
      const weight = coefficient(tree, point);
      sum.forEach((row, i) => addTo(row, weight, values.subarray((index * rows + i) * columns), 0));
    }
    return sum;
  }

  function addTo(row, factor, other, from) {
    if (factor !== 0) for (let j = from; j < row.length; j++) row[j] += factor * other[j];
  }

  function swap(list, i, j) {
    [list[i], list[j]] = [list[j], list[i]];
  }

  // c^T x for the complex system [A | b] = re + j im, which is overwritten. A has `below` subdiagonals.
  function eliminate(re, im, c, below) {
    const n = re.length;
    for (let k = 0; k < n; k++) {
      const last = Math.min(n - 1, k + below), size = (i) => Math.abs(re[i][k]) + Math.abs(im[i][k]);
      let pivot = k;
      for (let i = k + 1; i <= last; i++) if (size(i) > size(pivot)) pivot = i;
      swap(re, k, pivot);
      swap(im, k, pivot);
      const pr = re[k], pi = im[k];
      for (let i = k + 1; i <= last; i++) {
        const rr = re[i], ri = im[i], [fr, fi] = divide(rr[k], ri[k], pr[k], pi[k]);
        for (let j = k + 1; j <= n; j++) {
          rr[j] -= fr * pr[j] - fi * pi[j];
          ri[j] -= fr * pi[j] + fi * pr[j];
        }
      }
    }
    const xr = new Float64Array(n), xi = new Float64Array(n), y = [0, 0];
    for (let i = n - 1; i >= 0; i--) {
      const rr = re[i], ri = im[i];
      let sr = rr[n], si = ri[n];
      for (let j = i + 1; j < n; j++) {
        sr -= rr[j] * xr[j] - ri[j] * xi[j];
        si -= rr[j] * xi[j] + ri[j] * xr[j];
      }
      [xr[i], xi[i]] = divide(sr, si, rr[i], ri[i]);
      y[0] += c[i] * xr[i];
      y[1] += c[i] * xi[i];
    }
    return y;
  }

  function divide(ar, ai, br, bi) {
    const size = Math.abs(br) + Math.abs(bi), r = br / size, i = bi / size, d = br * r + bi * i;
    return [(ar * r + ai * i) / d, (ai * r - ar * i) / d];
  }

  // One LU factorisation for each angular frequency: O(n^3).
  function direct([K, damping, M], b, c) {
    const n = b.length, re = zeros(n, n + 1), im = zeros(n, n + 1);
    return (w) => {
      for (let i = 0; i < n; i++) {
        for (let j = 0; j < n; j++) {
          re[i][j] = K[i][j] - w * w * M[i][j];
          im[i][j] = w * damping[i][j];
        }
        re[i][n] = b[i];
        im[i][n] = 0;
      }
      return eliminate(re, im, c, n);
    };
  }

  // With s = shift (1 + t) the model is (I + t T) z = r, where z = x, or [x; t x] for second order.
  // Returns the real matrix [T | r].
  function shifted([K, damping, M], b, shift, degree) {
    const n = b.length, size = degree * n, rows = zeros(n, n + size + 1);
    rows.forEach((row, i) => {
      for (let j = 0; j < n; j++) {
        const first = shift * damping[i][j], second = shift * shift * M[i][j];
        row[j] = K[i][j] + first + second;
        row[n + j] = first + 2 * second;
        if (degree === 2) row[2 * n + j] = second;
      }
      row[n + size] = b[i];
    });
    for (let k = 0; k < n; k++) {
      swap(rows, k, largestBelow(rows, k, k));
      for (let i = k + 1; i < n; i++) addTo(rows[i], -rows[i][k] / rows[k][k], rows[k], k + 1);
    }
    for (let k = n - 1; k >= 0; k--) {
      for (let j = n; j <= n + size; j++) rows[k][j] /= rows[k][k];
      for (let i = 0; i < k; i++) addTo(rows[i], -rows[i][k], rows[k], n);
    }
    const lower = zeros(size - n, size + 1);
    lower.forEach((row, i) => (row[i] = -1));
    return [...rows.map((row) => row.slice(n)), ...lower];
  }

  function largestBelow(rows, first, column) {
    let best = first;
    for (let i = first; i < rows.length; i++) {
      if (Math.abs(rows[i][column]) > Math.abs(rows[best][column])) best = i;
    }
    return best;
  }

  // T is made upper Hessenberg once, by pivoted elementary similarities; then a frequency costs O(n^2).
  function hessenberg(G, b, output, shift, degree) {
    const T = shifted(G, b, shift, degree), n = T.length, c = new Float64Array(n), factors = new Float64Array(n);
    c.set(output);
    for (let k = 1; k < n - 1; k++) {
      const pivot = largestBelow(T, k, k - 1);
      swap(T, k, pivot);
      for (const row of [...T, c]) swap(row, k, pivot);
      if (T[k][k - 1] === 0) continue;
      for (let i = k + 1; i < n; i++) {
        factors[i] = T[i][k - 1] / T[k][k - 1];
        addTo(T[i], -factors[i], T[k], k - 1);
      }
      for (const row of [...T, c]) {
        let sum = 0;
        for (let j = k + 1; j < n; j++) sum += factors[j] * row[j];
        row[k] += sum;
      }
    }
    const re = zeros(n, n + 1), im = zeros(n, n + 1);
    return (w) => {
      for (let i = 0; i < n; i++) {
        const row = T[i], rr = re[i], ri = im[i], t = w / shift;
        for (let j = Math.max(i - 1, 0); j < n; j++) {
          rr[j] = -row[j];
          ri[j] = t * row[j];
        }
        rr[i] += 1;
        rr[n] = row[n];
        ri[n] = 0;
      }
      return eliminate(re, im, c, 1);
    };
  }

  return class {
    constructor(data) {
      for (const name of "GBCD") this[name] = decode(data[name]);
      this.degree = Math.max(0, ...data.G.terms.map((term) => term[0]));
    }

    // One entry of H at a parameter point: `at` maps Hz to [real, imaginary]. The fast form is
    // used only if it agrees with LU at the ends and in the middle of the rising `frequencies`.
    entry(point, output, input, frequencies) {
      const G = [0, 1, 2].map((power) => assemble(this.G, power, point));
      const b = assemble(this.B, 0, point).map((row) => row[input]), c = assemble(this.C, 0, point)[output];
      const d = assemble(this.D, 0, point)[output][input];
      const inHertz = (solve) => (f) => solve(2 * Math.PI * f).map((part, k) => (k ? part : part + d));
      const exact = inHertz(direct(G, b, c)), positive = frequencies.filter((f) => f > 0);
      if (!this.degree || positive.length < 8) return { at: exact, fast: false };
      const spots = [positive[0], positive[positive.length >> 1], positive[positive.length - 1]];
      const fast = inHertz(hessenberg(G, b, c, 2 * Math.PI * spots[1], this.degree));
      const agrees = spots.every((f) => {
        const [er, ei] = exact(f), [fr, fi] = fast(f);
        return Math.hypot(er - fr, ei - fi) <= AGREEMENT * Math.hypot(er, ei);
      });
      return { at: agrees ? (f) => (f ? fast(f) : exact(f)) : exact, fast: agrees };
    }
  };
})();
