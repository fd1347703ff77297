//! The flags that say how to read a file.

use clap::Args;
use clap::builder::{BoolishValueParser, NonEmptyStringValueParser};

use super::flags::encoding;
use crate::config::Invalid;
use crate::import::{ByRole, DateOrder, Format, Labels, Options, Wanted};

#[derive(Args)]
#[command(next_help_heading = "Files")]
pub struct FileFlags {
    /// [default: recognised by content]
    #[arg(long)]
    format: Option<Format>,
    /// As in windows-1251 [default: UTF-8, UTF-16 or Windows-1252, recognised by content]
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static encoding_rs::Encoding>,
    /// Between the fields, as in ';' or tab; a space stands for any run of them
    #[arg(long, value_name = "TEXT", value_parser = NonEmptyStringValueParser::new())]
    delimiter: Option<String>,
    /// Whether the first row names the columns [default: recognised by content]
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    header: Option<bool>,
    /// Names for all columns, in place of the file's own
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    columns: Option<Vec<String>>,
    /// The one file of a zip, or sheet of a workbook, to read
    #[arg(long, value_name = "NAME", alias = "sheet")]
    part: Option<String>,
    /// For dates like 03/04/2024
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// The file's column of ids; empty to derive them
    #[arg(long, value_name = "FIELD")]
    id_field: Option<String>,
    /// The file's column of dates; empty for none
    #[arg(long, value_name = "FIELD")]
    date_field: Option<String>,
    /// The file's column of texts. A FIELD is a name, a number from 1, or a dotted path in JSON
    #[arg(long, value_name = "FIELD")]
    text_field: Option<String>,
    /// The file's column of labels; empty for none
    #[arg(long, value_name = "FIELD")]
    label_field: Option<String>,
    /// Keep an exporter's escapes, HTML and shortened retweets as they are
    #[arg(long)]
    verbatim: bool,
}

impl FileFlags {
    pub fn table_options(&self, wanted: Wanted) -> Result<Options, Invalid> {
        let options = self.options(crate::Kind::Text);
        let fields = &options.fields;
        if fields.date.is_some() || fields.text.is_some() || fields.label.is_some() {
            return Err(Invalid(
                "a plain table keeps every column; leave out --date-field, --text-field and --label-field".into(),
            ));
        }
        Ok(Options { wanted, ..options })
    }

    pub fn options(&self, kind: crate::Kind) -> Options {
        Options {
            format: self.format,
            encoding: self.encoding,
            delimiter: self.delimiter.clone(),
            has_header: self.header,
            column_names: self.columns.clone(),
            part: self.part.clone(),
            date_order: self.date_order,
            fields: ByRole {
                id: self.id_field.clone(),
                date: self.date_field.clone(),
                text: self.text_field.clone(),
                label: self.label_field.clone(),
            },
            labels: if kind == crate::Kind::Language { Labels::Languages } else { Labels::Own },
            verbatim: self.verbatim,
            ..Options::default()
        }
    }
}
