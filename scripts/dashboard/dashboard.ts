import * as common from '@grafana/grafana-foundation-sdk/common';
import * as dashboard from '@grafana/grafana-foundation-sdk/dashboard';
import * as prometheus from '@grafana/grafana-foundation-sdk/prometheus';
import * as timeseries from '@grafana/grafana-foundation-sdk/timeseries';
import { type Chart, ROWS } from './charts';

const DATASOURCE = { type: 'prometheus', uid: '$datasource' };

/** The dashboard as Grafana imports it. One serves every cluster. */
export function buildDashboard(): dashboard.Dashboard {
  const builder = new dashboard.DashboardBuilder('Astro cluster')
    .uid('astro-cluster')
    .tags(['astro-cluster'])
    .time({ from: 'now-6h', to: 'now' })
    .refresh('1m')
    .tooltip(dashboard.DashboardCursorSync.Crosshair)
    .withVariable(new dashboard.DatasourceVariableBuilder('datasource').label('Data source').type(DATASOURCE.type))
    .withVariable(
      new dashboard.QueryVariableBuilder('cluster')
        .label('Cluster')
        .datasource(DATASOURCE)
        .query('label_values(astro_front_up, cluster)')
        .refresh(dashboard.VariableRefresh.OnDashboardLoad),
    );
  let id = 0;
  for (const [title, charts] of Object.entries(ROWS)) {
    builder.withRow(new dashboard.RowBuilder(title).id(++id));
    for (const chart of charts) builder.withPanel(panelOf(chart).id(++id));
  }
  return builder.build();
}

function panelOf({ title, unit, queries }: Chart): timeseries.PanelBuilder {
  const panel = new timeseries.PanelBuilder()
    .title(title)
    .datasource(DATASOURCE)
    .unit(unit)
    .min(0)
    .span(8)
    .height(8)
    .legend(new common.VizLegendOptionsBuilder().showLegend(true));
  Object.entries(queries).forEach(([legend, expr], index) =>
    panel.withTarget(new prometheus.DataqueryBuilder().refId(`Q${index}`).expr(expr).legendFormat(legend)),
  );
  return panel;
}
