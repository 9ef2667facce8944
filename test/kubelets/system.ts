// The kernel, initramfs and root disk that all guests share. They are built once from Debian's packages.
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { basename, join } from 'node:path';
import { binary, CACHE, ensureBinaries } from '../control-plane/binaries.js';
import { has, run, say } from './shell.js';

const HOST_PACKAGES = {
  'qemu-system-x86_64': 'qemu-system-x86',
  mmdebstrap: 'mmdebstrap',
  mke2fs: 'e2fsprogs',
  ip: 'iproute2',
};
const GUEST_PACKAGES = 'busybox-static,containerd,runc,containernetworking-plugins,iptables,mount,libc-bin';
const NODE_PROGRAMS = ['kubelet', 'kube-proxy'];
/** Each needs those before it. */
const DISK_MODULES = [
  'virtio_ring',
  'virtio',
  'virtio_pci_legacy_dev',
  'virtio_pci_modern_dev',
  'virtio_pci',
  'virtio_blk',
];

const script = (name) => join(import.meta.dirname, 'guest', name);

function installHostPackages() {
  const missing = Object.entries(HOST_PACKAGES).flatMap(([command, name]) => (has(command) ? [] : name));
  if (missing.length === 0) return;
  say(`Installing ${missing.join(', ')} with apt-get.`);
  run('apt-get', ['update']);
  run('apt-get', ['install', '--yes', '--no-install-recommends', ...missing], {
    env: { DEBIAN_FRONTEND: 'noninteractive' },
  });
}

function unpackKernel(work) {
  const [name] = run('apt-cache', ['depends', 'linux-image-cloud-amd64']).match(/linux-image-\d\S+/);
  run('apt-get', ['download', name], { cwd: work });
  const archive = fs.readdirSync(work).find((file) => file.endsWith('.deb'));
  run('dpkg', ['--extract', archive, 'kernel'], { cwd: work });
  const release = name.slice('linux-image-'.length);
  return {
    release,
    image: join(work, `kernel/boot/vmlinuz-${release}`),
    modules: join(work, `kernel/lib/modules/${release}`),
  };
}

/** The host's own sources, so that its mirror serves the guests too. */
function aptSources() {
  const folder = '/etc/apt/sources.list.d';
  const files = ['/etc/apt/sources.list', ...fs.readdirSync(folder).map((file) => join(folder, file))];
  return files.filter((file) => fs.existsSync(file) && /bookworm/.test(fs.readFileSync(file, 'utf8')));
}

function makeRoot(root, kernel) {
  run('mmdebstrap', ['--variant=extract', `--include=${GUEST_PACKAGES}`, 'bookworm', root, ...aptSources()]);
  const at = (path) => join(root, path);
  for (const folder of ['applets', 'dev', 'proc', 'sys', 'run', 'tmp', 'usr/local/bin'])
    fs.mkdirSync(at(folder), { recursive: true });
  for (const applet of run(at('bin/busybox'), ['--list']).trim().split('\n'))
    fs.symlinkSync('/bin/busybox', at(`applets/${applet}`));
  // The kernel loads netfilter's modules through this path.
  fs.symlinkSync('/bin/busybox', at('sbin/modprobe'));
  if (!fs.existsSync(at('bin/sh'))) fs.symlinkSync('busybox', at('bin/sh'));
  for (const name of ['iptables', 'iptables-save', 'iptables-restore'])
    fs.symlinkSync('xtables-nft-multi', at(`usr/sbin/${name}`));
  for (const name of NODE_PROGRAMS) fs.copyFileSync(binary(name), at(`usr/local/bin/${name}`));
  fs.cpSync(kernel.modules, at(`lib/modules/${kernel.release}`), { recursive: true });
  run(at('bin/busybox'), ['depmod', '-b', root, kernel.release]);
  fs.copyFileSync(script('boot'), at('boot-node'));
  const files = {
    inittab: '::once:/boot-node',
    passwd: 'root:x:0:0::/:/bin/sh',
    hosts: '127.0.0.1 localhost',
    'resolv.conf': '',
  };
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(at(`etc/${name}`), `${text}\n`);
}

function makeInitramfs(folder, busybox, kernel, file) {
  for (const name of ['bin', 'dev', 'modules', 'root']) fs.mkdirSync(join(folder, name), { recursive: true });
  fs.copyFileSync(busybox, join(folder, 'bin/busybox'));
  fs.copyFileSync(script('initramfs-init'), join(folder, 'init'));
  const all = fs.readdirSync(kernel.modules, { recursive: true });
  for (const [index, name] of DISK_MODULES.entries()) {
    const path = all.find((each) => basename(each) === `${name}.ko`);
    fs.copyFileSync(join(kernel.modules, path), join(folder, `modules/${index}-${name}.ko`));
  }
  const input = fs.readdirSync(folder, { recursive: true }).sort().join('\n');
  fs.writeFileSync(
    file,
    run(busybox, ['cpio', '-o', '-H', 'newc'], { cwd: folder, input: Buffer.from(input), encoding: 'buffer' }),
  );
}

/** Gives the paths of `kernel`, `initramfs`, `disk` and a static `busybox`. */
export async function ensureSystem() {
  installHostPackages();
  await ensureBinaries(NODE_PROGRAMS);
  const inputs = [import.meta.filename, script('boot'), script('initramfs-init')].map((file) => fs.readFileSync(file));
  const hash = createHash('sha256')
    .update([binary('kubelet'), ...inputs].join())
    .digest('hex');
  const folder = join(CACHE, `guest-${hash.slice(0, 12)}`);
  const system = Object.fromEntries(
    ['kernel', 'initramfs', 'disk', 'busybox'].map((name) => [name, join(folder, name)]),
  );
  if (fs.existsSync(system.disk)) return system;

  say(`Building the guests' system into ${folder}.`);
  const work = join(folder, 'work');
  fs.rmSync(work, { recursive: true, force: true });
  fs.mkdirSync(work, { recursive: true });
  const kernel = unpackKernel(work);
  makeRoot(join(work, 'root'), kernel);
  fs.copyFileSync(kernel.image, system.kernel);
  fs.copyFileSync(join(work, 'root/bin/busybox'), system.busybox);
  makeInitramfs(join(work, 'initramfs'), system.busybox, kernel, system.initramfs);
  run('mke2fs', ['-q', '-t', 'ext4', '-d', join(work, 'root'), join(work, 'disk'), '4G']);
  // The disk comes last, so that an interrupted build never passes for a finished one.
  fs.renameSync(join(work, 'disk'), system.disk);
  fs.rmSync(work, { recursive: true });
  return system;
}
