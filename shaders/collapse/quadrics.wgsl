// Each point's quadric, from the triangles round it as they are now.

@compute @workgroup_size(GROUP_SIZE)
fn find_quadrics(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point >= state.progress.points {
        return;
    }
    let row = row_of(point);
    if row.y - row.x > MAX_VALENCE {
        quadrics[point] = Quadric(vec4f(-1.0), vec4f());
        return;
    }
    let quadric = point_quadric(point, row, f32(state.progress.triangles)).quadric;
    let area = quadric.diagonal.w;
    let diagonal = quadric.diagonal.xyz;
    let stiffness = STIFFNESS * (diagonal.x + diagonal.y + diagonal.z) + LEAST_STIFFNESS;
    quadrics[point] = scale_quadric(
        Quadric(vec4f(diagonal + stiffness, area), quadric.mixed),
        1.0 / sqrt(sqrt(area)),
    );
}
