// Each point picks its cheapest edge, which makes the forest.

fn cheaper(best: Link, point: u32, own: Point, quadric: Quadric, neighbour: u32, other: Point) -> Link {
    let other_quadric = quadrics[neighbour];
    if is_inert(other_quadric) {
        return best;
    }
    let edge = other.position - own.position;
    let there = quadric_cost(quadric, edge);
    let back = quadric_cost(other_quadric, edge);
    let cost = select(there * back / (there + back + TINY), there, (other.tag & LOCKED) != 0u);
    let key = key_of(cost, (point + neighbour) ^ (state.progress.passes << 24u));
    if key < best.key {
        return Link(neighbour, key);
    }
    return best;
}

// Lists the points whose exits need a closer look: the open ones, and those beside a failure.
@compute @workgroup_size(GROUP_SIZE)
fn find_costs(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point >= state.progress.points {
        return;
    }
    let own = points[point];
    let quadric = quadrics[point];
    var best = Link(NONE, NONE);
    var doubts = own.tag & (BORDER | NON_MANIFOLD | ~FLAGS);
    if (own.tag & LOCKED) == 0u && !is_inert(quadric) {
        let row = row_of(point);
        for (var slot = row.x; slot < row.y; slot++) {
            let neighbour = end_at(2u * slot);
            let other = points[neighbour];
            doubts |= other.tag & ~FLAGS;
            best = cheaper(best, point, own, quadric, neighbour, other);
        }
    }
    links[point] = best;
    if doubts != 0u {
        enlist(point);
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn find_doubtful_costs(@builtin(global_invocation_id) id: vec3u) {
    if !is_listed(id) {
        return;
    }
    let point = listed(id);
    let own = points[point];
    let quadric = quadrics[point];
    var best = Link(NONE, NONE);
    if (own.tag & LOCKED) == 0u && !is_inert(quadric) {
        let exits = exits_of(point);
        for (var end = exits.x; end < exits.y; end += exits.z) {
            let neighbour = end_at(end);
            if !is_barred(point, neighbour, exits) {
                best = cheaper(best, point, own, quadric, neighbour, points[neighbour]);
            }
        }
    }
    links[point] = best;
}
