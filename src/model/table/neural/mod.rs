//! A small neural network.

mod inputs;
mod network;
mod training;

pub use network::Network;
pub use training::NeuralLearner;
