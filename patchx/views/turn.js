// Turn the surface of surface.py as the mouse drags. `corners` holds x, y, z and level, four to a face.
const state = (faces.turning ??= { ...view })
if (cb_obj.event_name === "pan") {
  state.azimuth -= 0.5 * (cb_obj.sx - state.x)
  state.elevation = Math.max(-90, Math.min(90, state.elevation + 0.5 * (cb_obj.sy - state.y)))
}
state.x = cb_obj.sx
state.y = cb_obj.sy

const [turn, tilt] = [state.azimuth, state.elevation].map((angle) => (angle * Math.PI) / 180)
const seen = ([x, y, z]) => {
  const out = x * Math.cos(turn) + y * Math.sin(turn)
  return [y * Math.cos(turn) - x * Math.sin(turn), z * Math.cos(tilt) - out * Math.sin(tilt), out * Math.cos(tilt) + z * Math.sin(tilt)]
}
const mean = (points, index) => points.reduce((sum, point) => sum + point[index], 0) / 4

const quads = []
for (let start = 0; start < corners.length; start += 16) {
  const points = [0, 4, 8, 12].map((offset) => corners.slice(start + offset, start + offset + 4))
  const flat = points.map(seen)
  quads.push({ flat, near: mean(flat, 2), level: mean(points, 3) })
}
quads.sort((a, b) => a.near - b.near)

// Changed in place, so that nothing is sent back to a server.
for (const key of Object.keys(faces.data)) {
  const index = ["xs", "ys"].indexOf(key)
  faces.data[key] = quads.map((quad) => (index < 0 ? quad.level : quad.flat.map((point) => point[index])))
}
const ends = axes.map(seen)
for (const [index, key] of ["right", "upward"].entries()) {
  spokes.data[key] = ends.flatMap((end) => [0, end[index], NaN])
  names.data[key] = ends.map((end) => 1.06 * end[index])
}
for (const source of [faces, spokes, names]) source.change.emit()
