/** The nonzeros of a row or a column. No index may come twice. */
export interface Entries {
  indices: readonly number[];
  values: readonly number[];
}

export interface Column extends Partial<Entries> {
  cost: number;
  /** 0 unless given. */
  lower?: number;
  /** Infinite unless given. */
  upper?: number;
  integer?: boolean;
}

export interface Row extends Partial<Entries> {
  /** Infinite unless given, like `upper`. */
  lower?: number;
  upper?: number;
}

/** A linear or mixed-integer program to minimise. Give each nonzero with its row or its column, whichever comes last. */
export class Program {
  /** A constant term of the objective. */
  offset = 0;
  readonly cost: number[] = [];
  readonly columnLower: number[] = [];
  readonly columnUpper: number[] = [];
  readonly integer: boolean[] = [];
  readonly rowLower: number[] = [];
  readonly rowUpper: number[] = [];
  private readonly entryRow: number[] = [];
  private readonly entryColumn: number[] = [];
  private readonly entryValue: number[] = [];

  get columns(): number {
    return this.cost.length;
  }

  get rows(): number {
    return this.rowLower.length;
  }

  get nonzeros(): number {
    return this.entryValue.length;
  }

  /** Returns the index of the column. */
  addColumn({ cost, lower = 0, upper = Infinity, integer = false, indices = [], values = [] }: Column): number {
    for (let at = 0; at < indices.length; at++) this.addEntry(indices[at], this.columns, values[at]);
    this.columnLower.push(lower);
    this.columnUpper.push(upper);
    this.integer.push(integer);
    return this.cost.push(cost) - 1;
  }

  /** Returns the index of the row. */
  addRow({ lower = -Infinity, upper = Infinity, indices = [], values = [] }: Row): number {
    for (let at = 0; at < indices.length; at++) this.addEntry(this.rows, indices[at], values[at]);
    this.rowUpper.push(upper);
    return this.rowLower.push(lower) - 1;
  }

  addEntry(row: number, column: number, value: number): void {
    if (value === 0) return;
    this.entryRow.push(row);
    this.entryColumn.push(column);
    this.entryValue.push(value);
  }

  /** The matrix in compressed sparse column form. */
  matrix(): { starts: Int32Array; indices: Int32Array; values: Float64Array } {
    const starts = new Int32Array(this.columns + 1);
    for (const column of this.entryColumn) starts[column + 1]++;
    for (let column = 0; column < this.columns; column++) starts[column + 1] += starts[column];
    const next = starts.slice();
    const indices = new Int32Array(this.nonzeros);
    const values = new Float64Array(this.nonzeros);
    for (let entry = 0; entry < this.nonzeros; entry++) {
      const at = next[this.entryColumn[entry]]++;
      indices[at] = this.entryRow[entry];
      values[at] = this.entryValue[entry];
    }
    return { starts, indices, values };
  }
}
