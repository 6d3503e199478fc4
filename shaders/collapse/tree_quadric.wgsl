// The position that minimises the summed quadric error (QEM) of a tree (a set of points that
// collapses to one), and the error there, after Garland and Heckbert, "Surface simplification using
// quadric error metrics".
//
// Each member has a matrix `A` about its own position, at offset `p` from the root. The error at
// offset `x` is `Σ (x - p)ᵀ A (x - p)`, which is least where `(Σ A) x = Σ A p`.
//
// Its CPU twin is `src/collapse/cpu/tree_quadric.rs`.

// `quadric` is `Σ A`, and `pull` is `Σ A p`. `offset` is the best `x`, and `cost` the error there.
struct TreeQuadric { quadric: Quadric, pull: vec3f, cost_at_root: f32, offset: vec3f, cost: f32 }

// Adds a member at `offset` from the root. If the root is `locked`, the merged point stays on it.
fn sum_with(sum: TreeQuadric, quadric: Quadric, offset: vec3f, locked: bool) -> TreeQuadric {
    let own_pull = quadric_times(quadric, offset);
    let total = add_quadrics(sum.quadric, quadric);
    let pull = sum.pull + own_pull;
    let cost_at_root = sum.cost_at_root + dot(own_pull, offset);
    let best = select(solve(total, pull), vec3f(), locked);
    return TreeQuadric(total, pull, cost_at_root, best, abs(cost_at_root - dot(pull, best)));
}

// The final offset from the root: the minimum, pushed outwards by BULGE. `middle` is the mean of
// `p`, and `spread` is `Σ |p|²`. Where the planes meet exactly, as at a corner, there is no push.
fn refined(sum: TreeQuadric, middle: vec3f, spread: f32) -> vec3f {
    let trace = sum.quadric.diagonal.x + sum.quadric.diagonal.y + sum.quadric.diagonal.z;
    let rise = quadric_times(sum.quadric, sum.offset - middle) / trace;
    let residual = max(sum.cost / trace - STIFFNESS * spread, 0.0);
    let size = length_squared(rise);
    return sum.offset + rise * (BULGE * sqrt(min(size, residual) / (size + TINY)));
}

// The mean squared distance of the merged point from the tree's planes. `reach` is the squared
// offset of the last member, and bounds the part of the cost that is only stiffness.
fn mean_cost(sum: TreeQuadric, reach: f32) -> f32 {
    let trace = sum.quadric.diagonal.x + sum.quadric.diagonal.y + sum.quadric.diagonal.z;
    return (sum.cost - 2.0 * STIFFNESS * trace * reach) / max(sum.quadric.diagonal.w, TINY);
}
