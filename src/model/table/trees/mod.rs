//! Decision trees over binned signals: one alone, a random forest, and gradient boosting.

mod averaging;
mod boosting;
mod grower;
mod histogram;
mod split;
mod sum;
mod tree;

pub use averaging::{Forest, SingleTree};
pub use boosting::{Booster, Settings};
pub use sum::Trees;
