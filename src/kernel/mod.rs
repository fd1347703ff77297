//! Runs cleaning and scoring code with the widest vector instructions that the processor has. Every path gives
//! the same integers.
//!
//! This is the only place with `unsafe`. It is needed to call instructions that are detected at
//! run time.
#![allow(unsafe_code)]

#[cfg(target_arch = "aarch64")]
mod arm;
pub mod floats;
mod lanes;
mod softmax;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use lanes::{Lanes, Row, Work, add_row, take_apart};
pub use softmax::{exp, rank};

/// One set of vector instructions, known to be present.
#[derive(Clone, Copy)]
pub struct Kernel(Instructions);

#[derive(Clone, Copy)]
enum Instructions {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "aarch64")]
    Neon,
    Portable,
}

impl Kernel {
    /// All that this processor can run, the fastest first.
    pub fn available() -> impl Iterator<Item = Kernel> {
        let all = [
            #[cfg(target_arch = "x86_64")]
            (Instructions::Avx512, x86::has_avx512()),
            #[cfg(target_arch = "x86_64")]
            (Instructions::Avx2, x86::has_avx2()),
            #[cfg(target_arch = "aarch64")]
            (Instructions::Neon, std::arch::is_aarch64_feature_detected!("neon")),
            (Instructions::Portable, true),
        ];
        all.into_iter()
            .filter_map(|(instructions, is_there)| is_there.then_some(Kernel(instructions)))
    }

    pub fn fastest() -> Kernel {
        Self::available().next().unwrap_or(Kernel(Instructions::Portable))
    }

    #[inline]
    pub fn run<W: Work>(self, work: W) -> W::Output {
        // SAFETY: a `Kernel` is only made after its instructions were detected.
        unsafe {
            match self.0 {
                #[cfg(target_arch = "x86_64")]
                Instructions::Avx512 => x86::with_avx512(work),
                #[cfg(target_arch = "x86_64")]
                Instructions::Avx2 => x86::with_avx2(work),
                #[cfg(target_arch = "aarch64")]
                Instructions::Neon => work.run(arm::Neon::zero()),
                Instructions::Portable => work.run(lanes::Portable::zero()),
            }
        }
    }
}
