// The algebra of quadrics. Twin of `quadric/algebra.rs`.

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

fn is_inert(quadric: Quadric) -> bool {
    return quadric.diagonal.w < 0.0;
}

fn quadric_cost(quadric: Quadric, offset: vec3f) -> f32 {
    let terms = quadric.diagonal.xyz * (offset * offset)
        + quadric.mixed.xyz * ((offset + offset) * offset.yzx);
    return terms.x + terms.y + terms.z;
}

fn quadric_times(quadric: Quadric, offset: vec3f) -> vec3f {
    return quadric.diagonal.xyz * offset
        + quadric.mixed.xyz * offset.yzx
        + (quadric.mixed.xyz * offset).zxy;
}

// Inverts `quadric_times` by LDLt, which stays accurate on nearly flat regions.
fn solve(quadric: Quadric, right: vec3f) -> vec3f {
    let diagonal = quadric.diagonal;
    let mixed = quadric.mixed;
    let first = 1.0 / diagonal.x;
    let y_on_x = mixed.x * first;
    let z_on_x = mixed.z * first;
    let second = 1.0 / (diagonal.y - y_on_x * mixed.x);
    let rest = mixed.y - z_on_x * mixed.x;
    let z_on_y = rest * second;
    let forward = right.y - y_on_x * right.x;
    let z = (right.z - z_on_x * right.x - z_on_y * forward)
        / (diagonal.z - z_on_x * mixed.z - z_on_y * rest);
    let y = forward * second - z_on_y * z;
    return vec3f(right.x * first - y_on_x * y - z_on_x * z, y, z);
}
