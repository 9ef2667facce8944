import {
  BigValueColorMode,
  BigValueGraphMode,
  LegendDisplayMode,
  ReduceDataOptionsBuilder,
  StackingConfigBuilder,
  StackingMode,
  VizLegendOptionsBuilder,
} from '@grafana/grafana-foundation-sdk/common';
import {
  DashboardBuilder,
  DashboardCursorSync,
  DashboardLinkBuilder,
  DashboardLinkType,
  DatasourceVariableBuilder,
  QueryVariableBuilder,
  VariableRefresh,
} from '@grafana/grafana-foundation-sdk/dashboard';
import { DataqueryBuilder, PromQueryFormat } from '@grafana/grafana-foundation-sdk/prometheus';
import { PanelBuilder as Stat } from '@grafana/grafana-foundation-sdk/stat';
import { PanelBuilder as Table } from '@grafana/grafana-foundation-sdk/table';
import { PanelBuilder as Timeseries } from '@grafana/grafana-foundation-sdk/timeseries';

const DATASOURCE = { type: 'prometheus', uid: '$datasource' };

export interface Look {
  description: string;
  /** Of the 24 columns of a row. */
  span: number;
  unit?: string;
  decimals?: number;
  noValue?: string;
}

export function dashboard(uid: string, title: string): DashboardBuilder {
  return new DashboardBuilder(title)
    .uid(uid)
    .tags(['stowage'])
    .refresh('1m')
    .time({ from: 'now-24h', to: 'now' })
    .tooltip(DashboardCursorSync.Crosshair)
    .link(new DashboardLinkBuilder('Stowage').type(DashboardLinkType.Dashboards).tags(['stowage']).keepTime(true))
    .withVariable(new DatasourceVariableBuilder('datasource').label('Data source').type('prometheus'))
    .withVariable(
      new QueryVariableBuilder('policy')
        .label('Policy')
        .datasource(DATASOURCE)
        .query('label_values(stowage_plan_interval_seconds, policy)')
        .refresh(VariableRefresh.OnTimeRangeChanged)
        .multi(true)
        .includeAll(true)
        .allValue('.+')
        .current({ text: 'All', value: '$__all' }),
    );
}

function styled<P extends Stat | Table | Timeseries>(panel: P, title: string, look: Look): P {
  panel.title(title).description(look.description).datasource(DATASOURCE).span(look.span);
  panel.unit(look.unit ?? 'none');
  if (look.decimals !== undefined) panel.decimals(look.decimals);
  if (look.noValue) panel.noValue(look.noValue);
  return panel;
}

const query = (expr: string, index = 0): DataqueryBuilder =>
  new DataqueryBuilder().expr(expr).refId(String.fromCharCode(65 + index));

/** One figure as it is now. An instant query shows nothing, not an old figure, once the operator is gone. */
export function stat(title: string, expr: string, look: Look): Stat {
  return styled(new Stat(), title, look)
    .height(4)
    .reduceOptions(new ReduceDataOptionsBuilder().calcs(['lastNotNull']))
    .graphMode(BigValueGraphMode.None)
    .colorMode(BigValueColorMode.None)
    .withTarget(query(expr).instant());
}

/** `series` maps each legend to its query. */
export function graph(title: string, series: Record<string, string>, look: Look): Timeseries {
  return styled(new Timeseries(), title, look)
    .height(8)
    .min(0)
    .legend(new VizLegendOptionsBuilder().showLegend(true).displayMode(LegendDisplayMode.List))
    .targets(Object.entries(series).map(([legend, expr], index) => query(expr, index).range().legendFormat(legend)));
}

export function stacked(panel: Timeseries): Timeseries {
  return panel.fillOpacity(40).stacking(new StackingConfigBuilder().mode(StackingMode.Normal));
}

/** A row for each series, largest first. */
export function ranking(title: string, expr: string, column: string, look: Look): Table {
  return styled(new Table(), title, look)
    .height(8)
    .withTarget(query(expr).instant().format(PromQueryFormat.Table))
    .withTransformation({ id: 'sortBy', options: { sort: [{ field: 'Value', desc: true }] } })
    .withTransformation({
      id: 'organize',
      options: { excludeByName: { Time: true }, renameByName: { Value: column } },
    });
}
