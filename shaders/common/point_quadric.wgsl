// Computes one point's QEM (quadric error metric) quadric from its one-ring: the triangles' planes
// (Garland and Heckbert), the attribute term (Hoppe), and constraint planes on borders, seams and
// folds. Twin of `point.rs`, `attributes.rs` and `constraint_planes.rs` in `src/quadric`, which
// cite the papers.
//
// A `ring` is the range x..y of a point's slots in the CSR adjacency. The including module defines
// how a slot is read, with `opposite_edge_at`, `own_vertex` and `vertices_at`, and where a channel
// is, with `channel_slot` and `weights_of`.

// A one-ring triangle's edge vectors from its point to `next` and `previous`, and their cross
// product, whose length is twice the area.
struct EdgeVectors { first: vec3f, second: vec3f, normal: vec3f }

fn edge_vectors_at(point: u32, opposite: OppositeEdge) -> EdgeVectors {
    let centre = points[point].position;
    let first = points[opposite.next].position - centre;
    let second = points[opposite.previous].position - centre;
    return EdgeVectors(first, second, cross(first, second));
}

// Normalises a vector, and leaves zero as zero.
fn safe_normalize(normal: vec3f) -> vec3f {
    return normal / sqrt(length_squared(normal) + TINY);
}

// A channel's weight in a level of `triangle_count` triangles.
fn channel_weight(channel: u32, triangle_count: f32) -> f32 {
    return weights_of(channel).x + weights_of(channel).y / triangle_count;
}

// `Σ weight × |difference|²` between two vertices of one point.
fn squared_jump(first: u32, second: u32, triangle_count: f32) -> f32 {
    var jump = 0.0;
    for (var channel = 0u; channel < settings.channel_count; channel++) {
        let weight = channel_weight(channel, triangle_count);
        if weight > 0.0 {
            let difference = channel_of(first, channel) - channel_of(second, channel);
            jump += weight * dot(difference, difference);
        }
    }
    return jump;
}

// The edge from `point` to `end`, turned by 90° into the triangle that has this opposite edge.
fn inward_from_edge(point: u32, opposite: OppositeEdge, end: u32) -> vec3f {
    let sides = edge_vectors_at(point, opposite);
    let edge = select(-sides.second, sides.first, end == opposite.next);
    return cross(safe_normalize(sides.normal), edge);
}

fn squared_area_at(point: u32, opposite: OppositeEdge) -> f32 {
    return length_squared(edge_vectors_at(point, opposite).normal);
}

// The constraint planes of a point. Each contains a border, seam or fold edge and is perpendicular
// to its triangle, which holds that edge's line in place. Each triangle at an edge is judged by the
// one that continues it best, whatever their winding.
fn constraint_planes(point: u32, ring: vec2u, triangle_count: f32, salience: Salience) -> Quadric {
    var quadric = Quadric();
    for (var edge = 2u * ring.x; edge < 2u * ring.y; edge++) {
        let slot = edge / 2u;
        let opposite = opposite_edge_at(slot);
        let end = select(opposite.previous, opposite.next, edge % 2u == 0u);
        let inward = inward_from_edge(point, opposite, end);
        var least = HUGE;
        for (var other = ring.x; other < ring.y; other++) {
            let beside = opposite_edge_at(other);
            if other == slot || (beside.next != end && beside.previous != end) {
                continue;
            }
            let agreement = dot(inward, inward_from_edge(point, beside, end));
            let cosine = max(agreement, 0.0) / (length_squared(inward) + TINY);
            var weight = FOLD_WEIGHT * (cosine * cosine);
            if own_vertex(slot) != own_vertex(other) {
                let jump = squared_jump(own_vertex(slot), own_vertex(other), triangle_count) + TINY;
                let strength = jump / (jump + salience.seam_tolerance / triangle_count);
                weight = max(weight, SEAM_WEIGHT * max(strength, MIN_SEAM_FRACTION));
            }
            // A triangle with next to no area continues nothing, and may hide a border or a crease.
            let hides_edge =
                squared_area_at(point, beside) < SLIVER_RATIO * squared_area_at(point, opposite);
            least = min(least, select(weight, BORDER_WEIGHT, hides_edge));
        }
        let weight = select(least, BORDER_WEIGHT, least == HUGE);
        quadric = add_quadrics(quadric, plane_quadric(inward, weight));
    }
    let weighted = scale_quadric(quadric, importance_of(point));
    return Quadric(vec4f(weighted.diagonal.xyz, 0.0), weighted.mixed);
}

fn channel_of(vertex: u32, channel: u32) -> vec4f {
    return channels[channel_slot(vertex, channel)];
}

// One channel's term: for each vertex of the point, the area-weighted covariance of its triangles'
// attribute gradients, accumulated in one pass (Welford's method, with weights). Motion channels
// have no seams, so they take the whole one-ring at once.
fn attribute_quadric(point: u32, ring: vec2u, channel: u32) -> Quadric {
    var quadric = Quadric();
    // A bit for each slot whose vertex is yet to come.
    var remaining_slots = 0xffffffffu >> (32u - (ring.y - ring.x));
    while remaining_slots != 0u {
        let start = ring.x + firstTrailingBit(remaining_slots);
        let vertex = own_vertex(start);
        var mean = mat3x4f();
        var area = 0.0;
        for (var slot = start; slot < ring.y; slot++) {
            let vertices = vertices_at(slot);
            if vertices.x != vertex && channel >= settings.motion_channels {
                continue;
            }
            remaining_slots &= ~(1u << (slot - ring.x));
            let sides = edge_vectors_at(point, opposite_edge_at(slot));
            if is_sliver(sides.first, sides.second, sides.normal) {
                continue;
            }
            // The barycentric gradients of the other two corners.
            let dual = sides.normal / length_squared(sides.normal);
            let to_next = cross(sides.second, dual);
            let to_previous = cross(dual, sides.first);
            let next = channel_of(vertices.y, channel) - channel_of(vertex, channel);
            let previous = channel_of(vertices.z, channel) - channel_of(vertex, channel);
            // The gradient minus the running mean, along each axis, for all four components.
            let x = next * to_next.x + previous * to_previous.x - mean[0];
            let y = next * to_next.y + previous * to_previous.y - mean[1];
            let z = next * to_next.z + previous * to_previous.z - mean[2];
            let weight = 0.5 * length(sides.normal);
            let fraction = weight / (area + weight);
            let outer_product = Quadric(
                vec4f(dot(x, x), dot(y, y), dot(z, z), 0.0),
                vec4f(dot(x, y), dot(y, z), dot(z, x), 0.0),
            );
            quadric = add_quadrics(quadric, scale_quadric(outer_product, area * fraction));
            mean += mat3x4f(x, y, z) * fraction;
            area += weight;
        }
    }
    return quadric;
}

// A point's quadric, and the area-weighted sum of its face normals.
struct PlaneSums { quadric: Quadric, normal: vec3f }
// `needs_constraint_planes` is set if the point may lie on a border, seam or fold, and so needs
// `constraint_planes`.
struct FaceQuadric { plane_sums: PlaneSums, needs_constraint_planes: bool }

// A point's quadric without its constraint planes. Attributes are weighted as in a level of
// `triangle_count` triangles. A high-valence point gets only the planes of a sample of its
// triangles.
fn face_quadric(
    point: u32,
    ring: vec2u,
    triangle_count: f32,
    salience: Salience,
    has_attributes: bool,
) -> FaceQuadric {
    let stride = div_ceil(ring.y - ring.x, MAX_VALENCE);
    var quadric = Quadric();
    var area = 0.0;
    var unit_normal_sum = vec3f();
    var normals = vec3f();
    var area_gradient = vec3f();
    var needs_constraint_planes = has_flag(point, BORDER | NON_MANIFOLD);
    for (var slot = ring.x; slot < ring.y; slot += stride) {
        let sides = edge_vectors_at(point, opposite_edge_at(slot));
        let normal = sides.normal * f32(stride);
        let size = sqrt(length_squared(normal) + TINY);
        let direction = normal * (1.0 / size);
        let weight = 0.5 * size + salience.face_floor / triangle_count;
        quadric = add_quadrics(quadric, plane_quadric(direction, weight));
        area_gradient += 0.5 * cross(direction, sides.second - sides.first);
        unit_normal_sum += direction;
        normals += 0.5 * normal;
        area += 0.5 * size;
        needs_constraint_planes = needs_constraint_planes
            || (has_attributes && own_vertex(slot) != own_vertex(ring.x));
    }
    // At a border the constraint planes hold the area, and making up for it would stretch tips.
    let area_weight = select(salience.area_change_weight, 0.0, has_flag(point, BORDER));
    quadric = add_quadrics(quadric, plane_quadric(area_gradient, area_weight));
    needs_constraint_planes = stride == 1u
        && (needs_constraint_planes
            || length(unit_normal_sum) < FOLD_COHERENCE * f32(ring.y - ring.x));
    if has_attributes {
        quadric = add_quadrics(quadric, weighted_attribute_quadric(point, ring, triangle_count));
    }
    quadric = scale_quadric(quadric, importance_of(point));
    let totals = PlaneSums(Quadric(vec4f(quadric.diagonal.xyz, area), quadric.mixed), normals);
    return FaceQuadric(totals, needs_constraint_planes);
}

// The weighted sum of all channels' terms, or zero for a high-valence point.
fn weighted_attribute_quadric(point: u32, ring: vec2u, triangle_count: f32) -> Quadric {
    var quadric = Quadric();
    let is_low_valence = ring.y - ring.x <= MAX_VALENCE;
    for (var channel = 0u; is_low_valence && channel < settings.channel_count; channel++) {
        let weight = channel_weight(channel, triangle_count);
        if weight > 0.0 {
            let term = attribute_quadric(point, ring, channel);
            quadric = add_quadrics(quadric, scale_quadric(term, weight));
        }
    }
    return quadric;
}

// The factor on the point's squared errors: a power of two, whose exponent is in its tag.
fn importance_of(point: u32) -> f32 {
    let exponent = extractBits(bitcast<i32>(points[point].tag), IMPORTANCE_SHIFT, 5u);
    return bitcast<f32>((127 + exponent) << 23u);
}
