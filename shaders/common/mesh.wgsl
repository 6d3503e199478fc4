// Points and triangles, in a module that binds `points` and `triangles`.

struct Point { position: vec3f, tag: u32 }
// `diagonal` is xx, yy, zz and the area; `mixed` is xy, yz and zx.
struct Quadric { diagonal: vec4f, mixed: vec4f }
// A triangle seen from one of its points: the other two, in winding order.
struct OppositeEdge { next: u32, previous: u32 }

fn other_corners(corner: u32) -> vec2u {
    let side = corner % 3u;
    return vec2u(
        select(corner + 1u, corner - 2u, side == 2u),
        select(corner - 1u, corner + 2u, side == 0u),
    );
}

fn corners_of(triangle: u32) -> vec3u {
    return vec3u(
        triangles[3u * triangle],
        triangles[3u * triangle + 1u],
        triangles[3u * triangle + 2u],
    );
}

fn are_distinct(three: vec3u) -> bool {
    return all(three != three.yzx);
}

fn has_flag(point: u32, flags: u32) -> bool {
    return (points[point].tag & flags) != 0u;
}

fn hash(value: u32) -> u32 {
    let mixed = value * 0x9e3779b1u;
    return (mixed ^ (mixed >> 15u)) * 0x85ebca6bu;
}

fn is_sliver(first: vec3f, second: vec3f, normal: vec3f) -> bool {
    let size = length_squared(first) + length_squared(second);
    return length_squared(normal) <= SLIVER * size * size;
}
