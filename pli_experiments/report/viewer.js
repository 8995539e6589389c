// Three orthogonal views of each volume, through one point that sliders and clicks move.
// Axes are numbered x, y, z. report/volumes.py writes the data.

const VIEWS = [[0, 1], [0, 2], [1, 2]];  // the axes that point right and up

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function bytes(base64) {
  return Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
}

// The edges between the pixels that are inside and those that are not, as an SVG path.
function edges(width, height, isInside) {
  const at = (a, b) => a >= 0 && a < width && b >= 0 && b < height && Boolean(isInside(a, b));
  let path = "";
  for (let a = 0; a <= width; a++) {
    for (let b = 0; b <= height; b++) {
      if (at(a, b) !== at(a - 1, b)) path += `M${a} ${height - b}v-1`;
      if (at(a, b) !== at(a, b - 1)) path += `M${a} ${height - b}h1`;
    }
  }
  return path;
}

// A layer's value and its colour as [red, green, blue, alpha] at a voxel. NaN is outside.
function decoded({ title, limits, range: [lowest, highest], levels, palette, opacity }, faded) {
  const codes = new Uint16Array(bytes(levels).buffer);
  const colours = bytes(palette);
  const valueAt = (voxel) => (codes[voxel] ? lowest + ((codes[voxel] - 1) / 65534) * (highest - lowest) : NaN);
  const colourOf = (share) => {
    const at = 4 * Math.round(255 * Math.min(Math.max(share, 0), 1));
    return Number.isNaN(share) ? [0, 0, 0, 0] : colours.subarray(at, at + 4);
  };
  const opacities = bytes(opacity);
  const layer = { title, limits, valueAt, colourOf, fades: opacities.length > 0 };
  layer.colourAt = (voxel) => {
    const colour = colourOf((valueAt(voxel) - limits[0]) / (limits[1] - limits[0] || 1));
    const share = layer.fades ? opacities[voxel] / 255 : 1;
    return Array.from(colour, (each, n) => (n < 3 ? share * each + (1 - share) * faded : each));
  };
  return layer;
}

function draw(canvas, colourAt) {
  const { width, height } = canvas;
  const pixels = new ImageData(width, height);
  for (let n = 0; n < width * height; n++) pixels.data.set(colourAt(n % width, height - 1 - Math.floor(n / width)), 4 * n);
  canvas.getContext("2d").putImageData(pixels, 0, 0);
}

// Adds a choice of a grey image to lie under the layer, and returns the colours of both together.
function overlay(heading, layer, greys, paint) {
  const choice = add(heading, "select", { oninput: paint, ariaLabel: "The image underneath" });
  ["alone", ...greys.map(({ title }) => `over: ${title}`)].forEach((textContent) => add(choice, "option", { textContent }));
  const opacity = add(heading, "input", { type: "range", max: 1, step: 0.05, oninput: paint, ariaLabel: "Opacity" });
  opacity.value = 0.55;
  return (voxel) => {
    const [top, grey] = [layer.colourAt(voxel), greys[choice.selectedIndex - 1]?.colourAt(voxel)];
    if (!grey) return top;
    const share = top[3] ? opacity.valueAsNumber : 0;
    return [...[0, 1, 2].map((n) => share * top[n] + (1 - share) * grey[n]), 255];
  };
}

function viewer(root) {
  const { counts, firstMm, stepsMm, layers, under, outlined, faded } = JSON.parse(root.querySelector("script").textContent);
  const inside = bytes(outlined);
  const sizeMm = counts.map((count, axis) => count * Math.abs(stepsMm[axis]));
  // A position counts along +x, +y or +z. An array's index may count the other way.
  const indexOf = (position, axis) => (stepsMm[axis] > 0 ? position : counts[axis] - 1 - position);
  const voxelAt = (point) => point.reduceRight((sum, at, axis) => sum * counts[axis] + indexOf(at, axis), 0);
  const painters = [];
  const paint = () => painters.forEach((painter) => painter(sliders.map((each) => each.valueAsNumber)));

  const controls = add(root, "div", { className: "sliders" });
  const sliders = counts.map((count, axis) => {
    const label = add(controls, "label");
    const text = add(label, "span");
    const slider = add(label, "input", { type: "range", max: count - 1, oninput: paint });
    slider.value = indexOf(count >> 1, axis);
    painters.push((point) => {
      const mm = firstMm[axis] + stepsMm[axis] * indexOf(point[axis], axis);
      text.textContent = `${"xyz"[axis]} = ${+mm.toFixed(1)} mm`;
    });
    return slider;
  });

  for (const [number, layer] of layers.map((each) => decoded(each, faded)).entries()) {
    const heading = add(root, "div", { className: "scale" });
    add(heading, "b", { textContent: layer.title });
    const readout = add(heading, "output");
    const colourAt = number === 0 && under.length ? overlay(heading, layer, under.map((each) => decoded(each, faded)), paint) : layer.colourAt;
    if (layer.fades) {
      const label = add(heading, "label");
      const box = add(label, "input", { type: "checkbox", checked: true });
      label.append(" fade");
      box.oninput = () => {
        layer.fades = box.checked;
        paint();
      };
    }
    const addEnd = (end) => {
      const field = add(heading, "input", { type: "number", step: "any", ariaLabel: `The ${["lower", "upper"][end]} end of the scale` });
      field.value = +layer.limits[end].toPrecision(3);
      field.oninput = () => {
        if (Number.isFinite(field.valueAsNumber)) layer.limits[end] = field.valueAsNumber;
        paint();
      };
    };
    addEnd(0);
    draw(add(heading, "canvas", { width: 256, height: 1 }), (column) => layer.colourOf(column / 255));
    addEnd(1);
    painters.push((point) => {
      const value = layer.valueAt(voxelAt(point));
      readout.textContent = Number.isNaN(value) ? "outside" : value.toPrecision(3);
    });

    const row = add(root, "div", { className: "views" });
    for (const [right, up] of VIEWS) {
      const frame = add(row, "div");
      Object.assign(frame.style, { flex: `${sizeMm[right]} 1 0`, aspectRatio: sizeMm[right] / sizeMm[up] });
      const canvas = add(frame, "canvas", { width: counts[right], height: counts[up] });
      frame.insertAdjacentHTML("beforeend", `<svg viewBox="0 0 ${counts[right]} ${counts[up]}" preserveAspectRatio="none"><path/></svg>`);
      const mark = add(frame, "i");
      add(frame, "small", { textContent: `${"xyz"[right]} → ${"xyz"[up]} ↑` });
      frame.onclick = ({ clientX, clientY }) => {
        const box = canvas.getBoundingClientRect();
        sliders[right].value = Math.floor(((clientX - box.left) / box.width) * counts[right]);
        sliders[up].value = Math.floor(((box.bottom - clientY) / box.height) * counts[up]);
        paint();
      };
      painters.push((point) => {
        mark.style.left = `${(100 * (point[right] + 0.5)) / counts[right]}%`;
        mark.style.bottom = `${(100 * (point[up] + 0.5)) / counts[up]}%`;
        const voxel = (a, b) => voxelAt(Object.assign([...point], { [right]: a, [up]: b }));
        draw(canvas, (a, b) => colourAt(voxel(a, b)));
        if (inside.length) frame.querySelector("path").setAttribute("d", edges(counts[right], counts[up], (a, b) => inside[voxel(a, b)]));
      });
    }
  }
  paint();
}

document.querySelectorAll(".viewer").forEach(viewer);
