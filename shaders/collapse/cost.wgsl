// Each point picks its cheapest edge, which makes the forest.

fn cheaper(best: Link, point: u32, own: Point, quadric: Quadric, neighbour: u32) -> Link {
    let other = points[neighbour];
    let other_quadric = quadrics[neighbour];
    let failed = (own.tag | other.tag) & select(0u, ~FLAGS, state.plan.amnesty == 0u);
    if is_inert(other_quadric) || (own.tag & ~other.tag & COMPLEX) != 0u {
        return best;
    }
    if failed != 0u && (failed & failure_bit(point, neighbour)) != 0u {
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
        // A point leaves along a junction, a border or a change of winding, if it lies on one.
        let ends = 2u * row_of(point);
        let is_inner = (own.tag & (BORDER | COMPLEX)) == 0u;
        var is_free = true;
        for (var end = ends.x; !is_inner && end < ends.y; end++) {
            is_free = is_free && is_plain_edge(point, end_at(end));
        }
        for (var end = ends.x; end < ends.y; end += select(1u, 2u, is_inner)) {
            let neighbour = end_at(end);
            if is_free || !is_plain_edge(point, neighbour) {
                best = cheaper(best, point, own, quadric, neighbour);
            }
        }
    }
    links[point] = best;
}
