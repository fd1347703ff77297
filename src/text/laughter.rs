//! Laughter, whose length would otherwise outweigh the words around it.

/// The syllables that people laugh in, as their two letters. The first five are everyone's.
const SYLLABLES: [&str; 17] = [
    "ha", "he", "hi", "ho", "hu", "ja", "je", "ji", "js", "xa", "wk", "rs", "lo", "ke", "ха", "хе",
    "χα",
];
const UNIVERSAL: usize = 5;
/// So many other letters may be mixed in, as in `bwahaha`.
const STRAY_LETTERS: usize = 2;

pub(super) struct Laughter {
    pub syllable: [u16; 2],
    /// It says nothing about the language, unlike `jaja` or `wkwk`.
    pub is_universal: bool,
}

impl Laughter {
    /// A word is laughter if the two letters of a syllable alternate five times in it, and it has
    /// hardly any others.
    pub fn of(letters: &[u16]) -> Option<Laughter> {
        let run = letters.windows(5).find(|run| run[..3] == run[2..])?;
        let strays = letters.iter().filter(|letter| !run[..2].contains(letter)).count();
        SYLLABLES.iter().enumerate().filter(|_| strays <= STRAY_LETTERS).find_map(
            |(index, syllable)| {
                let mut units = syllable.encode_utf16();
                let syllable = [units.next()?, units.next()?];
                (run[..2] == syllable || run[1..3] == syllable)
                    .then_some(Laughter { syllable, is_universal: index < UNIVERSAL })
            },
        )
    }
}
