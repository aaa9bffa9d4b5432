// No cluster runs here: the manifests are checked against the API's schema, and their settings given to real nodes.
import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { parseAllDocuments } from 'yaml';
import { contribScript } from './harness/encoded-title.mjs';
import { ADMIN_TOKEN, CACHEABLE, KiB, MiB, PEER_SECRET, eventually, makeFolder } from './harness/index.mjs';
import { parseCacheStatus, runCommand, serve, startNode, startOrigin } from './harness/index.mjs';
import { adapt } from './harness/programs.mjs';

const folder = contribScript('deploy/kubernetes');

function parse(text) {
  // kubectl reads YAML 1.1, in which 0440 is octal.
  return parseAllDocuments(text, { version: '1.1' }).map((document) => {
    assert.deepEqual(document.errors, []);
    return document.toJS();
  });
}

const objects = readdirSync(folder).flatMap((name) => parse(readFileSync(join(folder, name), 'utf8')));
const find = (kind, name) =>
  objects.find((object) => object.kind === kind && object.metadata.name === name) ?? assert.fail(`no ${kind} ${name}`);
const edges = find('Deployment', 'ripplecache-edge');
const parents = find('StatefulSet', 'ripplecache-parent');
const podOf = (workload) => workload.spec.template.spec;
const containerOf = (workload) => podOf(workload).containers[0];
const portOf = (workload, name) => containerOf(workload).ports.find((port) => port.name === name).containerPort;

/** A view of `value` that lists each field's path in `unread` until something reads it. */
function watched(value, path, unread) {
  if (typeof value !== 'object' || value === null) return value;
  const copy = Array.isArray(value) ? [] : {};
  for (const [key, field] of Object.entries(value)) {
    const inner = watched(field, `${path}.${key}`, unread);
    unread.add(`${path}.${key}`);
    Object.defineProperty(copy, key, { enumerable: true, get: () => (unread.delete(`${path}.${key}`), inner) });
  }
  return copy;
}

/** The package's validators pass over a field that the schema lacks, so one that they never read is an error too. */
async function validate(object) {
  const models = await import(`kubernetes-models/${object.apiVersion}`);
  const model = models[object.kind] ?? assert.fail(`unknown kind ${object.kind}`);
  const unread = new Set();
  model.prototype.validate.call(watched(object, object.kind, unread));
  assert.equal(unread.size, 0, `unknown field ${[...unread].join(', ')}`);
}

/** The files that the pod's volumes would hold, by their paths in the container. */
function mountedFiles(workload) {
  const secret = { 'peer-secret': `${PEER_SECRET}\n`, 'admin-token': `${ADMIN_TOKEN}\n` };
  const filesOf = (source) =>
    source.configMap
      ? Object.entries(find('ConfigMap', source.configMap.name).data)
      : source.secret.items.map(({ key, path }) => [path, secret[key]]);
  return Object.fromEntries(
    containerOf(workload).volumeMounts.flatMap(({ name, mountPath }) => {
      const sources = podOf(workload).volumes.find((volume) => volume.name === name)?.projected.sources ?? [];
      return sources.flatMap(filesOf).map(([path, text]) => [join(mountPath, path), text]);
    }),
  );
}

/** The image's variables, then the container's. */
function variablesOf(workload) {
  const image = readFileSync(contribScript('../Containerfile'), 'utf8').matchAll(/^ENV (\w+)=(.*)$/gm);
  const own = containerOf(workload).env.map(({ name, value }) => [name, value]);
  return Object.fromEntries([...[...image].map((match) => match.slice(1)), ...own]);
}

/** Lays the pod's volumes out in a folder, and gives its variables with their paths moved there. */
function environmentOf(t, workload) {
  const root = makeFolder(t, mountedFiles(workload));
  for (const { mountPath } of containerOf(workload).volumeMounts) mkdirSync(join(root, mountPath), { recursive: true });
  const moved = ([name, value]) => [name, value.startsWith('/') ? join(root, value) : value];
  return Object.fromEntries(Object.entries(variablesOf(workload)).map(moved));
}

const { stdout: help } = await runCommand(['--help']);

/** An option's value for the pod: from its variables, its file, or the program's default. */
function settingOf(workload, option) {
  const variables = variablesOf(workload);
  return (
    variables[`RIPPLECACHE_${option.toUpperCase().replaceAll('-', '_')}`] ??
    new RegExp(`^${option} = (.*)$`, 'm').exec(mountedFiles(workload)[variables.RIPPLECACHE_CONFIG])?.[1] ??
    new RegExp(`^ {2}--${option} .*default: (\\w+)`, 'm').exec(help)?.[1]
  );
}

function bytes(size) {
  const [, number, unit] = /^(\d+)([MG])i?$/.exec(size) ?? assert.fail(`${size} is not a size`);
  return Number(number) * (unit === 'G' ? 1024 * MiB : MiB);
}

const seconds = (time) => Number(/^(\d+)s$/.exec(time)[1]);

test("every manifest fits Kubernetes' schema", async () => {
  for (const object of objects) await validate(object);
});

test('a misspelt field, a wrong type or value and a missing field each fail that check', async () => {
  const mistakes = [
    ['readinessProbe:', 'readynessProbe:', /unknown field StatefulSet.spec.template.spec.containers.0.readynessProbe/],
    ['clusterIP:', 'clusterIp:', /unknown field Service.spec.clusterIp/],
    ['accessModes:', 'accessMode:', /unknown field .*volumeClaimTemplates.0.spec.accessMode/],
    ['kind: StatefulSet', 'kind: Statefulset', /unknown kind/],
    ['value: "2"', 'value: 2', /value must be string/],
    ['storage: 200Gi', 'storage: 200GB', /storage must match format/],
    ['          maxSkew: 1\n', '', /required property maxSkew/],
  ];
  for (const [from, to, complaint] of mistakes) {
    const mistaken = parse(adapt(join(folder, 'parents.yaml'), [[from, to]]));
    await assert.rejects(Promise.all(mistaken.map(validate)), complaint);
  }
});

for (const workload of [edges, parents]) {
  const { name } = workload.metadata;
  const container = containerOf(workload);
  const setting = (option) => settingOf(workload, option);

  test(`${name}: --check accepts its settings, and each variable is an option`, async (t) => {
    const env = environmentOf(t, workload);
    const { status, stderr } = await runCommand(['--check'], { env });
    assert.equal(status, 0, stderr);
    // The machine that runs the tests may be smaller than the pod.
    assert.doesNotMatch(stderr, /warning: (?!--cache-size is)/);
    for (const variable of Object.keys(env)) {
      const option = variable.replace('RIPPLECACHE_', '').toLowerCase().replaceAll('_', '-');
      assert.ok(help.includes(`\n  --${option} `), `${variable} is no option`);
    }
  });

  test(`${name}: its Service and budget select it alone, and only the viewers' port is served`, () => {
    const service = find('Service', name).spec;
    const budget = find('PodDisruptionBudget', name).spec;
    for (const selector of [service.selector, budget.selector.matchLabels, workload.spec.selector.matchLabels]) {
      const matches = ({ spec }) => Object.entries(selector).every(([key, value]) => spec.template.metadata.labels[key] === value);
      assert.deepEqual([edges, parents].filter(matches), [workload]);
    }
    assert.deepEqual(service.ports.map(({ targetPort }) => `:${portOf(workload, targetPort)}`), [setting('listen')]);
    assert.equal(`:${portOf(workload, 'admin')}`, setting('listen-admin'));
  });

  test(`${name}: it is unready before it drains, and has drained before it is killed`, () => {
    const { readinessProbe: ready, livenessProbe: alive } = container;
    const delay = seconds(setting('drain-delay'));
    const whole = delay + seconds(setting('drain-timeout'));
    assert.ok(ready.periodSeconds * ready.failureThreshold < delay);
    assert.ok(whole < podOf(workload).terminationGracePeriodSeconds);
    assert.ok(whole < alive.periodSeconds * (alive.failureThreshold - 1));
  });

  test(`${name}: its memory and disk follow the manual's sizing`, () => {
    const disk = setting('disk-size') ? bytes(setting('disk-size')) : 0;
    const cache = 1.1 * bytes(setting('cache-size')) + 64 * MiB;
    const index = (disk / (256 * KiB)) * 480;
    const connections = Number(setting('max-connections')) * 32 * KiB;
    const needed = cache + index + connections + bytes(setting('catalog-size')) + bytes(setting('max-transit-size'));
    assert.ok(needed < bytes(container.resources.limits.memory), `it needs ${needed / MiB} MiB`);
    if (disk) assert.ok(disk <= 0.9 * bytes(workload.spec.volumeClaimTemplates[0].spec.resources.requests.storage));
  });
}

test("an edge and a parent with the pods' settings cooperate, pass their probes, and keep admin apart", async (t) => {
  const service = find('Service', parents.spec.serviceName);
  assert.equal(service.spec.clusterIP, 'None');
  assert.equal(settingOf(edges, 'parent'), `http://${service.metadata.name}:${portOf(parents, 'http')}`);

  const origin = await startOrigin(t, { '/1.m4s': serve('segment', CACHEABLE) });
  async function start(workload, options) {
    const local = { origin, name: workload.metadata.name, listenAdmin: '127.0.0.1:0', drainDelay: '0s' };
    const node = await startNode(t, { ...local, ...options }, { env: environmentOf(t, workload) });
    const admin = await node.adminClient();
    for (const probe of ['readinessProbe', 'livenessProbe']) {
      const { path, port } = containerOf(workload)[probe].httpGet;
      assert.equal((await { http: node, admin }[port].get(path)).status, 200);
    }
    return Object.assign(node, { admin });
  }
  const edge = await start(edges, { parent: await start(parents) });
  const token = { authorization: `Bearer ${ADMIN_TOKEN}` };
  await eventually(async () => (await edge.admin.get('/_ripple/stats', token)).json.peers[0].cooperating);
  assert.equal((await edge.get('/_ripple/stats', token)).status, 404);
  const { text, headers } = await edge.get('/1.m4s');
  assert.equal(text, 'segment');
  assert.deepEqual(parseCacheStatus(headers['cache-status']).map(({ name }) => name), ['ripplecache-parent', 'ripplecache-edge']);
});
