// The operator's memory, CPU and API request rate on a large cluster.
import { parseArgs } from 'node:util';
import { ensureBinaries, SERVERS } from '../../test/control-plane/binaries.js';
import { wastefulCluster } from '../../test/control-plane/clusters.js';
import { Testbed } from '../../test/control-plane/testbed.js';
import { observe } from './usage.js';

const { values } = parseArgs({
  options: { nodes: { type: 'string', default: '1000' }, seconds: { type: 'string', default: '60' } },
});
const seconds = Number(values.seconds);

await ensureBinaries(SERVERS);
const bed = await Testbed.start();
const witness = await bed.deploy(wastefulCluster({ nodes: Number(values.nodes) }));
console.log(`${witness.nodes.length} nodes, ${witness.pods.length} pods`);
const operator = await bed.startOperator();

const rows = {};
await bed.applyPolicy({ profile: 'Balanced', interval: '1h', timeLimit: '30s', requireApproval: true });
rows.planning = await observe(operator, 30);
await bed.untilReason('Draining', 'AwaitingApproval');
rows['between plans'] = await observe(operator, seconds);
const annotations = { 'stowage.dev/approved-plan': (await bed.status()).plan.id };
await bed.client.patch('ConsolidationPolicy', { name: 'default' }, { metadata: { annotations } });
rows.draining = await observe(operator, seconds);
console.table(rows);
console.log(`${witness.evictions.length} evictions and ${witness.cordoned.length} cordons while draining`);
await bed.stop();
