// The algebra of QEM quadrics, after Garland and Heckbert, "Surface simplification using quadric
// error metrics". Each quadric is taken about its own point, so it is just a symmetric 3x3 matrix
// A. Twin of `quadric/algebra.rs`.

// weight * n n^T: the quadric of a plane through the point, with no area.
fn plane_quadric(normal: vec3f, weight: f32) -> Quadric {
    let weighted = normal * weight;
    return Quadric(vec4f(weighted * normal, 0.0), vec4f(weighted * normal.yzx, 0.0));
}

fn add_quadrics(first: Quadric, second: Quadric) -> Quadric {
    return Quadric(first.diagonal + second.diagonal, first.mixed + second.mixed);
}

fn scale_quadric(quadric: Quadric, factor: f32) -> Quadric {
    return Quadric(quadric.diagonal * factor, quadric.mixed * factor);
}

// Whether the quadric marks, by its negative area, a point that may not merge in this pass.
fn is_inert(quadric: Quadric) -> bool {
    return quadric.diagonal.w < 0.0;
}

// offset^T A offset: the cost of moving the point by `offset`.
fn quadric_cost(quadric: Quadric, offset: vec3f) -> f32 {
    let terms = quadric.diagonal.xyz * (offset * offset)
        + quadric.mixed.xyz * ((offset + offset) * offset.yzx);
    return terms.x + terms.y + terms.z;
}

// A offset.
fn quadric_times(quadric: Quadric, offset: vec3f) -> vec3f {
    return quadric.diagonal.xyz * offset
        + quadric.mixed.xyz * offset.yzx
        + (quadric.mixed.xyz * offset).zxy;
}

// A pivot of the decomposition, kept above the rounding error of the diagonal entry that it comes
// from. A singular matrix thus gives some finite solution. WGSL need not produce or detect a NaN.
fn pivot(value: f32, diagonal: f32) -> f32 {
    return max(value, max(1e-7 * diagonal, 1e-30));
}

// Solves A x = right by LDL^T decomposition, which stays accurate on nearly flat regions.
fn solve(quadric: Quadric, right: vec3f) -> vec3f {
    let diagonal = quadric.diagonal;
    let mixed = quadric.mixed;
    // `l_yx`, `l_zx` and `l_zy` are the entries of L, and `inverse_dx` and `inverse_dy` of D^-1.
    let inverse_dx = 1.0 / pivot(diagonal.x, diagonal.x);
    let l_yx = mixed.x * inverse_dx;
    let l_zx = mixed.z * inverse_dx;
    let inverse_dy = 1.0 / pivot(diagonal.y - l_yx * mixed.x, diagonal.y);
    let reduced_yz = mixed.y - l_zx * mixed.x;
    let l_zy = reduced_yz * inverse_dy;
    let forward_y = right.y - l_yx * right.x;
    let z = (right.z - l_zx * right.x - l_zy * forward_y)
        / pivot(diagonal.z - l_zx * mixed.z - l_zy * reduced_yz, diagonal.z);
    let y = forward_y * inverse_dy - l_zy * z;
    return vec3f(right.x * inverse_dx - l_yx * y - l_zx * z, y, z);
}
