// Records each edge collapse of a pass under the source point that it removes. The host builds a
// progressive mesh (Hoppe, "Progressive meshes") from the record.
//
// Its CPU twin is `src/collapse/cpu/record.rs`.

@compute @workgroup_size(WORKGROUP_SIZE)
fn record(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    if point != NONE && target_of(point) != point {
        let root = moved[point].tag;
        let merged = Point(moved[point].position, level_to_source[root]);
        removals[source_point_of(point)] =
            Removal(merged, state.progress.passes + 1u, members[root].summary, vec2u());
    }
}
