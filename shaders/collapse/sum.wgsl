// Where the points of a tree should meet, and what that costs.

// The summed quadrics of a tree about its root, and the best place for its point.
struct Sum { quadric: Quadric, pull: vec3f, cost_at_root: f32, offset: vec3f, cost: f32 }

fn sum_with(sum: Sum, quadric: Quadric, offset: vec3f, locked: bool) -> Sum {
    let own_pull = quadric_times(quadric, offset);
    let total = add_quadrics(sum.quadric, quadric);
    let pull = sum.pull + own_pull;
    let cost_at_root = sum.cost_at_root + dot(own_pull, offset);
    let best = select(solve(total, pull), vec3f(), locked);
    return Sum(total, pull, cost_at_root, best, abs(cost_at_root - dot(pull, best)));
}

// The final offset, given the mean of the members' and the sum of their squares. Where the planes
// meet exactly, as at a corner, it stays there.
fn refined(sum: Sum, middle: vec3f, spread: f32) -> vec3f {
    let trace = sum.quadric.diagonal.x + sum.quadric.diagonal.y + sum.quadric.diagonal.z;
    let rise = quadric_times(sum.quadric, sum.offset - middle) / trace;
    let residual = max(sum.cost / trace - STIFFNESS * spread, 0.0);
    let size = length_squared(rise);
    return sum.offset + rise * (BULGE * sqrt(min(size, residual) / (size + TINY)));
}

// The mean squared distance of its point from its planes.
fn mean_cost(sum: Sum) -> f32 {
    return sum.cost / max(sum.quadric.diagonal.w, TINY);
}
