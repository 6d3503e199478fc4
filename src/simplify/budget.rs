//! Divides a triangle or vertex budget among meshes by Lagrangian rate-distortion optimisation.
//!
//! Each mesh has a convex curve of error against size. The total error is least when all meshes
//! stop at the same slope, the *price*: the error that one more triangle or vertex would remove.
//! The price that spends the budget is found by bisection.

/// On a smooth surface, squared error ∝ size^-2. This extrapolates a curve beyond its points, where
/// slope ∝ size^-3.
const ERROR_EXPONENT: f64 = 2.0;

/// How a mesh's error grows as it shrinks. A *size* is a count of triangles or of vertices.
pub(super) struct ErrorCurve {
    /// How many times the mesh is drawn.
    pub instances: usize,
    /// The lower convex hull of the (size, error) points, largest size first.
    hull: Vec<(f64, f64)>,
    /// The error of dropping every instance, or `None` if the mesh may not be dropped.
    pub drop_error: Option<f64>,
}

impl ErrorCurve {
    pub fn new(size: usize, instances: usize) -> Self {
        Self { instances, hull: vec![(size as f64, 0.0)], drop_error: None }
    }

    /// Adds a smaller size, and the error of all instances at that size.
    pub fn add(&mut self, size: usize, error: f64) {
        let (last_size, last_error) = self.hull[self.hull.len() - 1];
        let next = (size as f64, error.max(last_error));
        if next.0 >= last_size {
            return;
        }
        while let [.., before, last] = self.hull[..]
            && slope(before, last) >= slope(last, next)
        {
            self.hull.pop();
        }
        self.hull.push(next);
    }

    /// The smallest size within `max_error`, over all instances. It is zero if the mesh may be
    /// dropped.
    pub fn size_within(&self, max_error: f64) -> usize {
        let within = self.hull.partition_point(|&(_, error)| error <= max_error).max(1);
        if self.drop_error.is_some() {
            0
        } else {
            self.hull[within - 1].0 as usize * self.instances
        }
    }

    /// The size at which the curve's slope is `price × instances`, or zero if dropping the mesh is
    /// cheaper.
    pub fn size_at(&self, price: f64) -> usize {
        let price = price * self.instances as f64;
        let (smallest, error) = self.hull[self.hull.len() - 1];
        if self.drop_error.is_some_and(|drop_error| drop_error.max(error) <= price * smallest) {
            return 0;
        }
        // Each segment's slope is taken to hold at the geometric mean of its two sizes. Between
        // those midpoints, log(size) is linear in log(slope).
        let mut midpoints = self
            .hull
            .windows(2)
            .map(|pair| ((pair[0].0 * pair[1].0).sqrt(), slope(pair[0], pair[1])));
        let largest = self.hull[0].0;
        let Some(mut upper) = midpoints.next() else { return largest as usize };
        let extrapolate =
            |(size, slope): (f64, f64)| size * (slope / price).powf(1.0 / (ERROR_EXPONENT + 1.0));
        let mut size = extrapolate(upper);
        for lower in midpoints {
            if price >= lower.1 {
                size = extrapolate(lower);
            } else if price >= upper.1 {
                let along = (price / upper.1).ln() / (lower.1 / upper.1).ln();
                size = upper.0 * (lower.0 / upper.0).powf(along);
            }
            upper = lower;
        }
        size.clamp(smallest, largest) as usize
    }
}

/// The error added for each unit of size removed. It is never zero, so it has a logarithm.
fn slope(larger: (f64, f64), smaller: (f64, f64)) -> f64 {
    ((smaller.1 - larger.1) / (larger.0 - smaller.0)).max(1e-200)
}

/// The price at which `Σ size × instances` is `budget`, or as near as it can be.
pub(super) fn price_for_budget(curves: &[ErrorCurve], budget: usize) -> f64 {
    let spent = |price: f64| {
        curves.iter().map(|curve| curve.size_at(price) * curve.instances).sum::<usize>()
    };
    // Bisects log(price), over most of the range of `f64`. 24 halvings find the price to within
    // 0.01%.
    let (mut low, mut high) = (-500.0f64, 500.0f64);
    for _ in 0..24 {
        let middle = low.midpoint(high);
        *(if spent(middle.exp()) > budget { &mut low } else { &mut high }) = middle;
    }
    high.exp()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn size_of_first(curves: &[ErrorCurve], budget: usize) -> usize {
        curves[0].size_at(price_for_budget(curves, budget))
    }

    fn curve(instances: usize, roughness: f64) -> ErrorCurve {
        let mut curve = ErrorCurve::new(1 << 16, instances);
        for size in (0..16).rev().map(|power| 1 << power) {
            curve.add(size, instances as f64 * roughness / (size * size) as f64);
        }
        curve
    }

    #[test]
    fn eight_times_the_error_earns_twice_the_triangles() {
        assert!(size_of_first(&[curve(1, 8.0), curve(1, 1.0)], 3000).abs_diff(2000) < 5);
        assert!(size_of_first(&[curve(4, 8.0), curve(1, 1.0)], 9000).abs_diff(2000) < 5);
    }

    #[test]
    fn a_mesh_without_error_gets_only_what_the_others_cannot_use() {
        assert_eq!(size_of_first(&[curve(1, 0.0), curve(1, 1.0)], 3000), 1);
        assert!(size_of_first(&[curve(1, 0.0), curve(1, 1.0)], (1 << 16) + 500).abs_diff(500) < 5);
    }
}
