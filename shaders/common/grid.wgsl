// A dispatch wraps into rows, since one dimension holds only 65,535 workgroups.

fn thread_index(id: vec3u) -> u32 {
    return id.y * GROUPS_IN_ROW * GROUP_SIZE + id.x;
}

fn divide_up(count: u32, size: u32) -> u32 {
    return (count + size - 1u) / size;
}

fn grid_for(threads: u32) -> vec4u {
    let groups = divide_up(threads, GROUP_SIZE);
    return vec4u(min(groups, GROUPS_IN_ROW), divide_up(groups, GROUPS_IN_ROW), 1u, 0u);
}

// The least normal float. Added to a divisor, it turns 0 / 0 into 0.
const TINY = 1.1754944e-38f;
const HUGE = 3.4e38f;

fn length_squared(value: vec3f) -> f32 {
    return dot(value, value);
}
