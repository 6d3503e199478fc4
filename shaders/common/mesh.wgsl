// The types of an indexed triangle mesh, and helpers that read one. The including module must bind
// `points` and `triangles`. A *corner* is an index into `triangles`: 3 * triangle + 0, 1 or 2.
//
// The structs mirror those in `mesh/surface.rs`, `mesh/adjacency.rs` and `quadric/algebra.rs`.

// A welded position in working units: the model's, scaled to about 1,000 across. The tag's low byte
// holds the point's flags and importance.
struct Point { position: vec3f, tag: u32 }
// The symmetric matrix of a QEM (quadric error metric) quadric with its point as the origin, so it
// has no linear or constant term. `diagonal` is xx, yy, zz and the area of its triangles; `mixed`
// is xy, yz and zx.
struct Quadric { diagonal: vec4f, mixed: vec4f }
// The weights of a quadric's terms beyond plain QEM, for a level of one triangle. The first two are
// divided by the level's count. See `quadric/salience.rs`.
struct Salience { face_floor: f32, seam_tolerance: f32, area_change_weight: f32, padding: f32 }
// One triangle of a point's one-ring, as the edge opposite that point, in winding order.
struct OppositeEdge { next: u32, previous: u32 }

// The next and the previous corner of the same triangle.
fn other_corners(corner: u32) -> vec2u {
    let side = corner % 3u;
    return vec2u(
        select(corner + 1u, corner - 2u, side == 2u),
        select(corner - 1u, corner + 2u, side == 0u),
    );
}

// The three points of a triangle.
fn points_of_triangle(triangle: u32) -> vec3u {
    return vec3u(
        triangles[3u * triangle],
        triangles[3u * triangle + 1u],
        triangles[3u * triangle + 2u],
    );
}

fn are_distinct(three: vec3u) -> bool {
    return all(three != three.yzx);
}

// Whether the point has any of `flags`.
fn has_flag(point: u32, flags: u32) -> bool {
    return (points[point].tag & flags) != 0u;
}

// A multiply-xorshift integer hash, with the golden ratio's multiplier and one of MurmurHash3's.
fn hash(value: u32) -> u32 {
    let mixed = value * 0x9e3779b1u;
    return (mixed ^ (mixed >> 15u)) * 0x85ebca6bu;
}

// Whether the triangle with these edge vectors and their cross product is too thin to have a useful
// normal or attribute gradient. SLIVER_RATIO comes from Rust, where it is explained.
fn is_sliver(first: vec3f, second: vec3f, normal: vec3f) -> bool {
    let size = length_squared(first) + length_squared(second);
    return length_squared(normal) <= SLIVER_RATIO * size * size;
}
