// What processes use, read from /proc.
import { readdirSync, readFileSync, readlinkSync, statSync } from 'node:fs';

/** The unit of CPU times in /proc, on every Linux that Debian runs on. */
const TICKS_PER_SECOND = 100;

/** @param {string} path */
const read = (path) => readFileSync(path, 'utf8');

/**
 * Processes and descriptors come and go while a folder is read; those that went are left out.
 * @template T
 * @param {string} folder
 * @param {(path: string) => T} inspect
 */
function inspectNumbered(folder, inspect) {
  return readdirSync(folder).flatMap((name) => {
    try {
      return /^\d+$/.test(name) ? [inspect(`${folder}/${name}`)] : [];
    } catch (error) {
      if (['ENOENT', 'ESRCH'].includes(/** @type {NodeJS.ErrnoException} */ (error).code ?? '')) return [];
      throw error;
    }
  });
}

/** @param {number[]} numbers */
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/** The processes of a group, with the user and system time of all their threads. @param {number} group */
export function membersOf(group) {
  return inspectNumbered('/proc', (path) => {
    const stat = read(`${path}/stat`);
    // From the field after the name: proc(5) numbers pgrp 5, and utime to cstime 14 to 17.
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ').map(Number);
    return fields[2] === group ? [{ pid: parseInt(stat), ticks: sum(fields.slice(11, 15)) }] : [];
  }).flat();
}

/** @param {number} group */
export const cpuSeconds = (group) => sum(membersOf(group).map(({ ticks }) => ticks)) / TICKS_PER_SECOND;

/** @param {number} group */
export const groupMemoryBytes = (group) => sum(membersOf(group).flatMap(({ pid }) => Object.values(memoryBytes(pid))));

/** The blocks of the files under a folder, less any that go while it is read. @param {string} folder */
export function folderBytes(folder) {
  const names = readdirSync(folder, { recursive: true });
  return sum(names.map((name) => (statSync(`${folder}/${name}`, { throwIfNoEntry: false })?.blocks ?? 0) * 512));
}

/**
 * Not from smaps, which is read in pieces: a mapping that grows meanwhile is listed twice. A zombie has no such field.
 * @param {number} pid @param {string} field
 */
function statusBytes(pid, field) {
  return Number(new RegExp(`^${field}:\\s+(\\d+) kB`, 'm').exec(read(`/proc/${pid}/status`))?.[1] ?? 0) * 1024;
}

/** Resident memory, and the blocks of open memfds. @param {number} pid */
export function memoryBytes(pid) {
  /** @type {Map<number, number>} */
  const memfds = new Map();
  inspectNumbered(`/proc/${pid}/fd`, (path) => {
    if (!readlinkSync(path).startsWith('/memfd:')) return;
    const { ino, blocks } = statSync(path);
    memfds.set(ino, blocks * 512);
  });
  return { resident: statusBytes(pid, 'VmRSS'), memfd: sum([...memfds.values()]) };
}

/** The most that has ever been resident, as the kernel noted it. Samples would miss it. @param {number} pid */
export const peakResidentBytes = (pid) => statusBytes(pid, 'VmHWM');

/** Open descriptors, less the memfds, which come and go with the bodies and count as memory. @param {number} pid */
export function descriptorCount(pid) {
  const targets = inspectNumbered(`/proc/${pid}/fd`, (path) => readlinkSync(path));
  return targets.filter((target) => !target.startsWith('/memfd:')).length;
}

/** The cores that this process may run on. */
export function usableCores() {
  const list = /^Cpus_allowed_list:\s*(\S+)/m.exec(read('/proc/self/status'))?.[1] ?? '0';
  return list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, i) => first + i);
  });
}
