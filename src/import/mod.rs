//! Reads exports of tweets, recognising the format by content.

mod charset;
mod dates;
mod fields;
pub mod input;
mod json;
pub mod lines;
mod options;
mod posts;
mod sink;
mod table;
mod zones;

use anyhow::{Result, bail};

pub use dates::DateOrder;
pub use options::{Format, Options};
pub use sink::Item;

use input::Input;
use sink::Sink;
use table::Shape;

/// Hands each record to `take` with its line. Fails only on what spoils the whole file.
pub fn read(
    stream: Box<dyn std::io::Read + Send>,
    options: &Options,
    take: &mut dyn FnMut(u64, Item) -> Result<()>,
) -> Result<()> {
    let mut input = Input::new(stream, options.encoding, false)?;
    if input.head.matches(|c: char| c.is_control() && !c.is_whitespace()).count()
        > 16 + input.head.len() / 20
    {
        bail!("it is not text; give a JSON, CSV, TSV or text file, or name its --encoding");
    }
    input.charset.check()?;
    let mut sink = Sink::new(options, take);
    let shape = match options.format {
        Some(Format::Json) => None,
        None if json::is_json(&input.head) => None,
        Some(Format::Labelled) => Some(Shape::Labelled),
        Some(Format::Text) => Some(Shape::Plain),
        None | Some(Format::Csv) => Some(match table::find_header(&input.head, options)? {
            Some(header) => Shape::Header(header),
            None if options.format.is_none() => table::recognise(&input.head, options)?,
            None => bail!("no header line names a text column; give its name with --text-field"),
        }),
    };
    match shape {
        Some(shape) => table::read(&mut input, &shape, &mut sink)?,
        None => json::read(&mut input, &mut sink)?,
    }
    input.charset.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
    sink.refuse_waiting()
}
