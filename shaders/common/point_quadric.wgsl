// The quadric of one point. Twin of `quadric/point.rs`. The module says how rows are read.

struct Sides { first: vec3f, second: vec3f, normal: vec3f }

fn sides_at(point: u32, opposite: OppositeEdge) -> Sides {
    let centre = points[point].position;
    let first = points[opposite.next].position - centre;
    let second = points[opposite.previous].position - centre;
    return Sides(first, second, cross(first, second));
}

fn direction_of(normal: vec3f) -> vec3f {
    return normal / sqrt(length_squared(normal) + TINY);
}

// The weight of the plane on the edge between two wedges of a point.
fn edge_weight(point: u32, slot: u32, normal: vec3f, across: u32) -> f32 {
    if across == NONE {
        return BORDER_WEIGHT;
    }
    if own_vertex(across) != own_vertex(slot) {
        return SEAM_WEIGHT;
    }
    let fold = min(dot(normal, direction_of(sides_at(point, wedge_at(across)).normal)), 0.0);
    return FOLD_WEIGHT * (fold * fold);
}

// Planes that stand on the point's borders, seams and folds, and so hold those lines in place.
fn edge_planes(point: u32, row: vec2u) -> Quadric {
    var quadric = Quadric();
    for (var slot = row.x; slot < row.y; slot++) {
        let opposite = wedge_at(slot);
        var across = vec2u(NONE);
        for (var other = row.x; other < row.y; other++) {
            let beside = wedge_at(other);
            let fractions = vec2(beside.previous == opposite.next, beside.next == opposite.previous);
            across = min(across, select(vec2u(NONE), vec2u(other), fractions));
        }
        let sides = sides_at(point, opposite);
        let normal = direction_of(sides.normal);
        quadric = add_quadrics(
            quadric,
            plane_quadric(cross(sides.first, normal), edge_weight(point, slot, normal, across.x)),
        );
        quadric = add_quadrics(
            quadric,
            plane_quadric(cross(sides.second, normal), edge_weight(point, slot, normal, across.y)),
        );
    }
    let weighted = scale_quadric(quadric, importance_of(point));
    return Quadric(vec4f(weighted.diagonal.xyz, 0.0), weighted.mixed);
}

fn channel_of(vertex: u32, channel: u32) -> vec4f {
    return channels[vertex * settings.channel_count + channel];
}

// For each vertex of the point, the spread of its triangles' gradients about their mean.
// Motion has no seams.
fn attribute_quadric(point: u32, row: vec2u, channel: u32) -> Quadric {
    var quadric = Quadric();
    var waiting = 0xffffffffu >> (32u - (row.y - row.x));
    while waiting != 0u {
        let start = row.x + firstTrailingBit(waiting);
        let vertex = own_vertex(start);
        var mean = mat3x4f();
        var area = 0.0;
        for (var slot = start; slot < row.y; slot++) {
            let vertices = vertices_at(slot);
            if vertices.x != vertex && channel >= settings.motion_channels {
                continue;
            }
            waiting &= ~(1u << (slot - row.x));
            let sides = sides_at(point, wedge_at(slot));
            if is_sliver(sides.first, sides.second, sides.normal) {
                continue;
            }
            let dual = sides.normal / length_squared(sides.normal);
            let to_next = cross(sides.second, dual);
            let to_previous = cross(dual, sides.first);
            let next = channel_of(vertices.y, channel) - channel_of(vertex, channel);
            let previous = channel_of(vertices.z, channel) - channel_of(vertex, channel);
            let x = next * to_next.x + previous * to_previous.x - mean[0];
            let y = next * to_next.y + previous * to_previous.y - mean[1];
            let z = next * to_next.z + previous * to_previous.z - mean[2];
            let weight = 0.5 * length(sides.normal);
            let fraction = weight / (area + weight);
            let spread = Quadric(
                vec4f(dot(x, x), dot(y, y), dot(z, z), 0.0),
                vec4f(dot(x, y), dot(y, z), dot(z, x), 0.0),
            );
            quadric = add_quadrics(quadric, scale_quadric(spread, area * fraction));
            mean += mat3x4f(x, y, z) * fraction;
            area += weight;
        }
    }
    return quadric;
}

struct Mass { quadric: Quadric, normal: vec3f }
struct Faces { mass: Mass, has_edges: bool }

// All but `edge_planes`. Attributes weigh as in a mesh of so many triangles.
fn face_planes(point: u32, row: vec2u, triangle_count: f32, has_attributes: bool) -> Faces {
    let stride = divide_up(row.y - row.x, MAX_VALENCE);
    var quadric = Quadric();
    var area = 0.0;
    var facing = vec3f();
    var normals = vec3f();
    var has_edges = has_flag(point, BORDER | NON_MANIFOLD);
    for (var slot = row.x; slot < row.y; slot += stride) {
        let normal = sides_at(point, wedge_at(slot)).normal * f32(stride);
        let size = sqrt(length_squared(normal) + TINY);
        let direction = normal * (1.0 / size);
        quadric = add_quadrics(quadric, plane_quadric(direction, 0.5 * size));
        facing += direction;
        normals += 0.5 * normal;
        area += 0.5 * size;
        has_edges = has_edges || (has_attributes && own_vertex(slot) != own_vertex(row.x));
    }
    has_edges = stride == 1u && (has_edges || length(facing) < FOLD_SPREAD * f32(row.y - row.x));
    if has_attributes {
        quadric = add_quadrics(quadric, channel_planes(point, row, triangle_count));
    }
    quadric = scale_quadric(quadric, importance_of(point));
    let mass = Mass(Quadric(vec4f(quadric.diagonal.xyz, area), quadric.mixed), normals);
    return Faces(mass, has_edges);
}

fn channel_planes(point: u32, row: vec2u, triangle_count: f32) -> Quadric {
    var quadric = Quadric();
    for (var channel = 0u; row.y - row.x <= MAX_VALENCE && channel < settings.channel_count; channel++) {
        let weight = settings.channel_weights[channel].x + settings.channel_weights[channel].y / triangle_count;
        if weight > 0.0 {
            quadric =
                add_quadrics(quadric, scale_quadric(attribute_quadric(point, row, channel), weight));
        }
    }
    return quadric;
}

fn importance_of(point: u32) -> f32 {
    let exponent = extractBits(bitcast<i32>(points[point].tag), IMPORTANCE_SHIFT, 5u);
    return bitcast<f32>((127 + exponent) << 23u);
}
