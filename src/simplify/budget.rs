//! Shares a budget out so that a further triangle would remove the same error in every mesh.

/// On a smooth surface the squared error falls with this power of the triangle count.
const USUAL_POWER: f64 = 2.0;

/// How a mesh's error grows as it shrinks.
pub(super) struct Curve {
    /// How many times the mesh is drawn.
    pub copies: usize,
    /// Sizes and their errors, largest first. Each step costs more for each unit than the last.
    steps: Vec<(f64, f64)>,
    /// The error of all copies if the mesh goes whole, where it may.
    pub loss: Option<f64>,
}

impl Curve {
    pub fn new(size: usize, copies: usize) -> Self {
        Self { copies, steps: vec![(size as f64, 0.0)], loss: None }
    }

    /// Adds a smaller size, and the error of all copies at it.
    pub fn add(&mut self, size: usize, error: f64) {
        let (last_size, last_error) = self.steps[self.steps.len() - 1];
        let next = (size as f64, error.max(last_error));
        if next.0 >= last_size {
            return;
        }
        while let [.., before, last] = self.steps[..]
            && slope(before, last) >= slope(last, next)
        {
            self.steps.pop();
        }
        self.steps.push(next);
    }

    /// The size at which one more unit, in all copies, is worth `price` for each copy.
    /// It is zero if the mesh had better go.
    pub fn size_at(&self, price: f64) -> usize {
        let price = price * self.copies as f64;
        let (smallest, error) = self.steps[self.steps.len() - 1];
        if self.loss.is_some_and(|loss| loss.max(error) <= price * smallest) {
            return 0;
        }
        // A step's slope is taken to hold at its middle, with a power law between middles.
        let mut middles = self
            .steps
            .windows(2)
            .map(|pair| ((pair[0].0 * pair[1].0).sqrt(), slope(pair[0], pair[1])));
        let largest = self.steps[0].0;
        let Some(mut upper) = middles.next() else { return largest as usize };
        let usual =
            |(size, slope): (f64, f64)| size * (slope / price).powf(1.0 / (USUAL_POWER + 1.0));
        let mut size = usual(upper);
        for lower in middles {
            if price >= lower.1 {
                size = usual(lower);
            } else if price >= upper.1 {
                let along = (price / upper.1).ln() / (lower.1 / upper.1).ln();
                size = upper.0 * (lower.0 / upper.0).powf(along);
            }
            upper = lower;
        }
        size.clamp(smallest, largest) as usize
    }
}

fn slope(larger: (f64, f64), smaller: (f64, f64)) -> f64 {
    ((smaller.1 - larger.1) / (larger.0 - smaller.0)).max(1e-200)
}

/// The price at which the meshes come to `budget`, or as near as they can.
pub(super) fn price_for(curves: &[Curve], budget: usize) -> f64 {
    let spent =
        |price: f64| curves.iter().map(|curve| curve.size_at(price) * curve.copies).sum::<usize>();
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

    fn fraction_out(curves: &[Curve], budget: usize) -> usize {
        curves[0].size_at(price_for(curves, budget))
    }

    fn curve(copies: usize, roughness: f64) -> Curve {
        let mut curve = Curve::new(1 << 16, copies);
        for size in (0..16).rev().map(|power| 1 << power) {
            curve.add(size, copies as f64 * roughness / (size * size) as f64);
        }
        curve
    }

    #[test]
    fn eight_times_the_error_earns_twice_the_triangles() {
        assert!(fraction_out(&[curve(1, 8.0), curve(1, 1.0)], 3000).abs_diff(2000) < 5);
        assert!(fraction_out(&[curve(4, 8.0), curve(1, 1.0)], 9000).abs_diff(2000) < 5);
    }

    #[test]
    fn a_mesh_without_error_gets_only_what_the_others_cannot_use() {
        assert_eq!(fraction_out(&[curve(1, 0.0), curve(1, 1.0)], 3000), 1);
        assert!(fraction_out(&[curve(1, 0.0), curve(1, 1.0)], (1 << 16) + 500).abs_diff(500) < 5);
    }
}
