//! Minimises a smooth convex function by L-BFGS, with backtracking.

use std::collections::VecDeque;

const REMEMBERED_STEPS: usize = 10;
const MAX_HALVINGS: usize = 20;
/// It ends once a step gains less than this share of the value.
const TOLERANCE: f64 = 1e-6;

/// A function's value and gradient at one point.
pub struct Slope {
    pub value: f64,
    pub gradient: Vec<f64>,
}

struct Step {
    moved: Vec<f64>,
    gradient_change: Vec<f64>,
}

pub fn minimise(point: &mut Vec<f64>, max_steps: usize, function: impl Fn(&[f64]) -> Slope) {
    let mut here = function(point);
    let mut steps = VecDeque::new();
    for _ in 0..max_steps {
        let direction = direction(&here.gradient, &steps);
        let promised = dot(&direction, &here.gradient);
        let try_length = |halvings: usize| {
            let length = 0.5_f64.powi(halvings as i32);
            let next = add_scaled(point, length, &direction);
            let there = function(&next);
            (there.value <= here.value + 1e-4 * length * promised).then_some((next, there))
        };
        let Some((next, there)) = (0..MAX_HALVINGS).find_map(try_length) else { return };
        let step = Step {
            moved: add_scaled(&next, -1.0, point),
            gradient_change: add_scaled(&there.gradient, -1.0, &here.gradient),
        };
        let has_converged = here.value - there.value <= TOLERANCE * here.value.abs();
        *point = next;
        here = there;
        if has_converged || dot(&step.moved, &step.gradient_change) <= 0.0 {
            return;
        }
        steps.push_front(step);
        steps.truncate(REMEMBERED_STEPS);
    }
}

/// The two-loop recursion. `steps` has the newest first.
fn direction(gradient: &[f64], steps: &VecDeque<Step>) -> Vec<f64> {
    let mut direction: Vec<f64> = gradient.iter().map(|slope| -slope).collect();
    let mut shares = Vec::new();
    for Step { moved, gradient_change } in steps {
        let share = dot(moved, &direction) / dot(moved, gradient_change);
        direction = add_scaled(&direction, -share, gradient_change);
        shares.push(share);
    }
    if let Some(Step { moved, gradient_change }) = steps.front() {
        let scale = dot(moved, gradient_change) / dot(gradient_change, gradient_change);
        direction.iter_mut().for_each(|part| *part *= scale);
    }
    for (Step { moved, gradient_change }, share) in steps.iter().zip(shares).rev() {
        let correction = dot(gradient_change, &direction) / dot(moved, gradient_change);
        direction = add_scaled(&direction, share - correction, moved);
    }
    direction
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add_scaled(base: &[f64], factor: f64, other: &[f64]) -> Vec<f64> {
    base.iter().zip(other).map(|(base, other)| base + factor * other).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_bottom_of_a_narrow_valley() {
        let mut point = vec![0.0, 0.0];
        minimise(&mut point, 100, |at| {
            let (across, along) = (at[0] - at[1] - 1.0, at[0] + at[1] - 5.0);
            Slope {
                value: 500.0 * across * across + 0.5 * along * along,
                gradient: vec![1000.0 * across + along, along - 1000.0 * across],
            }
        });
        assert!((point[0] - 3.0).abs() < 1e-4 && (point[1] - 2.0).abs() < 1e-4, "{point:?}");
    }
}
