// Writes docs/claims.md.
import { writeFileSync } from 'node:fs';
import { defaultPolicy } from './default.js';
import { deepCache, predictive } from './learned.js';
import { delayPerBit, layers, partitioning, reward } from './placement.js';
import { table } from './runs.js';

const sections = await Promise.all([delayPerBit(), partitioning(), reward(), layers(), predictive(), deepCache(), defaultPolicy()]);
const verdicts = sections.flatMap((section) => section.verdicts);

writeFileSync(
  'docs/claims.md',
  `# The papers' claims

To see whether each published result holds here, compare the paper's figure with ours below.
\`contrib/claims/run\` writes this page from the [simulator](simulator.md), with seed 1, in about six minutes on two cores. ± is a 95%
confidence interval. The integer programs stop by the clock, so their figures vary a little with the machine.

${table(
  ['claim', "source's figure", 'ours', 'agrees'],
  verdicts.map(({ claim, source, ours, agrees }) => [claim, source, ours, agrees ? 'yes' : '**no**']),
)}

A paper's percentage agrees if ours is within a quarter of it, and a coefficient if ours is at most 0.05 lower. Our own targets have no such slack.
[Simulator](simulator.md#schemes) names the sources.

${sections.map((section) => section.details).join('\n\n')}
`,
);
console.log('Wrote docs/claims.md');
