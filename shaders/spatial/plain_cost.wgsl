// The cost by which `nearest_triangle` compares triangles in all searches but one: the distance
// alone. `error/selection_source.wgsl` has the other.

// Where the cost is `best` or more, any such value will do.
fn triangle_cost(sample: vec3f, triangle: u32, best: f32) -> f32 {
    return triangle_distance(sample, searched_triangle(triangle));
}
