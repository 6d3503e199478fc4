// Each point picks its cheapest edge, which makes the forest.

fn cheaper(best: Link, point: u32, own: Point, quadric: Quadric, neighbour: u32) -> Link {
    let other = points[neighbour];
    let other_quadric = quadrics[neighbour];
    if is_inert(other_quadric) {
        return best;
    }
    let edge = other.position - own.position;
    let there = quadric_cost(quadric, edge);
    let back = quadric_cost(other_quadric, edge);
    let cost = select(there * back / (there + back + TINY), there, (other.tag & LOCKED) != 0u);
    let key = key_of(cost, (point + neighbour) ^ (state.progress.passes << 24u));
    if key < best.key || (key == best.key && neighbour < best.parent) {
        return Link(neighbour, key);
    }
    return best;
}

@compute @workgroup_size(GROUP_SIZE)
fn find_costs(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point >= state.progress.points {
        return;
    }
    let own = points[point];
    let quadric = quadrics[point];
    var best = Link(NONE, NONE);
    if (own.tag & LOCKED) == 0u && !is_inert(quadric) {
        let exits = exits_of(point);
        for (var end = exits.x; end < exits.y; end += exits.z) {
            let neighbour = end_at(end);
            if !is_barred(point, neighbour, exits) {
                best = cheaper(best, point, own, quadric, neighbour);
            }
        }
    }
    links[point] = best;
}
