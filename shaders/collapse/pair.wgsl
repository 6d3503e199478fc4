// The mesh after one edge collapse, for the flip test and the link condition in check.wgsl.
//
// The REGIONS module links these two functions. The MAIN module links those of the same names in
// validate.wgsl, which describe the mesh after all trees collapse.
//
// Its CPU twin is `src/collapse/cpu/pair.rs`.

// `other` merges into the point in the tag of `merged`, which moves to the position of `merged`.
struct EdgeCollapse { merged: Point, other: u32 }
// The collapse that this thread is trying.
var<private> pair: EdgeCollapse;

// Where the point goes if only `pair` collapses.
fn point_after(point: u32) -> Point {
    if point == pair.merged.tag || point == pair.other {
        return pair.merged;
    }
    return Point(points[point].position, NONE);
}

// The next point of `pair`, or NONE.
fn next_member(member: u32) -> u32 {
    return select(pair.other, NONE, member == pair.other);
}
