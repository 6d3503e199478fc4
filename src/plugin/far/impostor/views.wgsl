
// The views of an impostor's atlas. A view's cell is its position in the grid, from 0 to GRID - 1.
// The constants above come from Rust.

fn sign_of(value: vec2<f32>) -> vec2<f32> {
    return select(vec2(-1.0), vec2(1.0), value >= vec2(0.0));
}

// The octahedral map, with +y in the middle of the grid and -y at its corners.
fn cell_of(to_eye: vec3<f32>) -> vec2<f32> {
    var flat = to_eye.xz / (abs(to_eye.x) + abs(to_eye.y) + abs(to_eye.z));
    if to_eye.y < 0.0 {
        flat = (1.0 - abs(flat.yx)) * sign_of(flat);
    }
    return (flat * 0.5 + 0.5) * (GRID - 1.0);
}

// The inverse of `cell_of`.
fn direction_of(cell: vec2<f32>) -> vec3<f32> {
    var flat = cell / (GRID - 1.0) * 2.0 - 1.0;
    let height = 1.0 - abs(flat.x) - abs(flat.y);
    if height < 0.0 {
        flat = (1.0 - abs(flat.yx)) * sign_of(flat);
    }
    return normalize(vec3(flat.x, height, flat.y));
}

// The columns are a view's right, its up, and the direction to its eye.
fn frame_of(to_eye: vec3<f32>) -> mat3x3<f32> {
    var right = vec3(1.0, 0.0, 0.0);
    if abs(to_eye.y) < 0.9999 {
        right = normalize(vec3(to_eye.z, 0.0, -to_eye.x));
    }
    return mat3x3(right, cross(to_eye, right), to_eye);
}
