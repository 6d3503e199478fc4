// One edge, checked as if it alone collapsed.

// `merged` is tagged with the point that stays.
struct Pair { merged: Point, other: u32 }
var<private> pair: Pair;

fn outcome_of(point: u32) -> Point {
    if point == pair.merged.tag || point == pair.other {
        return pair.merged;
    }
    return Point(points[point].position, NONE);
}

fn member_after(member: u32) -> u32 {
    return select(pair.other, NONE, member == pair.other);
}

fn removed_with(root: u32) -> u32 {
    return removed_by_pair(root, pair.other);
}
