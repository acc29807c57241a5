schema_type: dataframe
api: pandas
columns:
  design_position:
    pandas_pips:
      rule: a whole number of at least 1
      columns: []
      ignore_na: false
      error: a whole number of at least 1
  design_units:
    pandas_pips:
      rule: a whole number of at least 1
      columns: []
      ignore_na: false
      error: a whole number of at least 1
  design_size:
    nullable: true
    pandas_pips:
      rule: 0, or a finite positive number from 1e-60 to 1e60
      columns: []
      ignore_na: false
      error: 0, or a finite positive number from 1e-60 to 1e60
  design_rank:
    nullable: true
    required: false
    pandas_pips:
      rule: a whole number of at least 0
      columns: []
      ignore_na: false
      error: a whole number of at least 0
  design_offset:
    nullable: true
    required: false
    pandas_pips:
      rule: a whole number of at least 0
      columns: []
      ignore_na: false
      error: a whole number of at least 0
  design_refilled:
    nullable: true
    required: false
    pandas_pips:
      rule: a whole number of at least 0
      columns: []
      ignore_na: false
      error: a whole number of at least 0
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
  selected:
    pandas_pips:
      rule: true or false
      columns: []
      ignore_na: false
      error: true or false
checks:
- rule: selected is true where there is a design_draw
  columns: []
  options:
    check_name: pandas_pips
    ignore_na: false
    error: selected is true where there is a design_draw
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
- rule: design_position and design_rank are at most design_units
  columns: []
  options:
    check_name: pandas_pips
    ignore_na: false
    error: design_position and design_rank are at most design_units
name: master
description: "A master frame, row by row. `master_schema` says what that demands.\n\
  \n    Examples\n    --------\n    >>> master = pandas_pips.datasets.counties().pips.select(\"\
  pop\", 3, keep=\"all\")\n    >>> len(pandas_pips.schemas.MasterModel.validate(master))\n\
  \    437\n    "
