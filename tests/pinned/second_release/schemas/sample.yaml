schema_type: dataframe
api: pandas
columns:
  inclusion_prob:
    nullable: true
    pandas_pips:
      rule: a probability from 0 to 1
      columns: []
      ignore_na: false
      error: a probability from 0 to 1
  design_weight:
    nullable: true
    pandas_pips:
      rule: a finite number above 0, from 1e-150 to 1e150
      columns: []
      ignore_na: false
      error: a finite number above 0, from 1e-150 to 1e150
  design_draw:
    nullable: true
    pandas_pips:
      rule: a whole number of at least 1
      columns: []
      ignore_na: false
      error: a whole number of at least 1
  design_n:
    nullable: true
    pandas_pips:
      rule: a whole number of at least 0
      columns: []
      ignore_na: false
      error: a whole number of at least 0
  certainty:
    nullable: true
    pandas_pips:
      rule: true or false
      columns: []
      ignore_na: false
      error: true or false
  design_stratum:
    nullable: true
  design_method:
    nullable: true
checks:
- rule: sampled rows have their design
  columns: []
  options:
    check_name: pandas_pips
    ignore_na: false
    error: sampled rows have their design
- rule: design_draw is at most design_n
  columns: []
  options:
    check_name: pandas_pips
    ignore_na: false
    error: design_draw is at most design_n
- rule: design_weight is above 0, unless the design is declared
  columns: []
  options:
    check_name: pandas_pips
    ignore_na: false
    error: design_weight is above 0, unless the design is declared
- rule: design_weight is 1/inclusion_prob, without replacement
  columns: []
  options:
    check_name: pandas_pips
    ignore_na: false
    error: design_weight is 1/inclusion_prob, without replacement
- rule: a certainty unit has an inclusion_prob of 1
  columns: []
  options:
    check_name: pandas_pips
    ignore_na: false
    error: a certainty unit has an inclusion_prob of 1
- rule: joint_prob_* are numbers from 0 to inclusion_prob
  columns: []
  options:
    check_name: pandas_pips
    ignore_na: false
    error: joint_prob_* are numbers from 0 to inclusion_prob
- rule: the stage*_ columns are those of a valid sample
  columns: []
  options:
    check_name: pandas_pips
    ignore_na: false
    error: the stage*_ columns are those of a valid sample
name: sample
description: "A sample or a master frame, row by row. `sample_schema` says what that\
  \ demands.\n\n    Examples\n    --------\n    >>> import pandera.pandas as pa\n\
  \    >>> from pandera.typing import DataFrame\n    >>> @pa.check_types\n    ...\
  \ def units(sample: DataFrame[pandas_pips.schemas.SampleModel]) -> float:\n    ...\
  \     return float(sample[\"design_weight\"].sum())\n    >>> units(pd.DataFrame({\"\
  x\": range(8)}).pips.select(n=4))\n    8.0\n    "
