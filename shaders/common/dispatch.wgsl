// Maps between thread indices and a dispatch's grid of workgroups, and defines a few numeric
// helpers. One dimension holds only 65,535 workgroups, so a large dispatch wraps from x into y.

// The linear index of the thread with this global invocation id.
fn thread_index(id: vec3u) -> u32 {
    return id.y * MAX_WORKGROUPS_X * WORKGROUP_SIZE + id.x;
}

// count / size, rounded up.
fn div_ceil(count: u32, size: u32) -> u32 {
    return (count + size - 1u) / size;
}

// The workgroup counts of an indirect dispatch of at least `threads` threads, in x and y.
fn workgroup_counts(threads: u32) -> vec2u {
    let groups = div_ceil(threads, WORKGROUP_SIZE);
    return vec2u(min(groups, MAX_WORKGROUPS_X), div_ceil(groups, MAX_WORKGROUPS_X));
}

// The smallest normal float. Added to a divisor, it turns 0 / 0 into 0.
const TINY = 1.1754944e-38f;
// Nearly the largest float. It stands in for infinity, which WGSL does not guarantee.
const HUGE = 3.4e38f;

fn length_squared(value: vec3f) -> f32 {
    return dot(value, value);
}
