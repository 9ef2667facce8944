// Two QEMU guests on a bridge, each with a kubelet, containerd and kube-proxy. Call this only inside a network namespace.
import * as fs from 'node:fs';
import { basename, join } from 'node:path';
import { startProcess } from '../control-plane/processes.js';
import { BUSYBOX } from './images.js';
import { run } from './shell.js';

export const HOST = '192.168.50.1';
const SERVICES = '10.96.0.0/16';
/** `leaving` is emptied again and again. `staying` takes its pods, and needs a second CPU for the operator. */
export const GUESTS = ['leaving', 'staying'].map((name, index) => ({
  name,
  cpus: 1 + index,
  tap: `tap${index}`,
  address: `192.168.50.${11 + index}`,
  pods: `10.244.${1 + index}.0/24`,
  mac: `52:54:00:00:00:0${1 + index}`,
}));

const CONTAINERD = `version = 2
[plugins."io.containerd.grpc.v1.cri"]
  sandbox_image = "${BUSYBOX}"
  [plugins."io.containerd.grpc.v1.cri".cni]
    bin_dir = "/usr/lib/cni"
`;
/** Nothing but this test can reach the guests, so the kubelet need not ask who calls. */
const KUBELET = {
  apiVersion: 'kubelet.config.k8s.io/v1beta1',
  kind: 'KubeletConfiguration',
  cgroupDriver: 'cgroupfs',
  authentication: { anonymous: { enabled: true }, webhook: { enabled: false } },
  authorization: { mode: 'AlwaysAllow' },
  runtimeRequestTimeout: '10m',
};
/** A guest that panics restarts, which ends its QEMU. */
const KERNEL_OPTIONS =
  'console=ttyS0 quiet panic=-1 mitigations=off tsc=reliable ipv6.disable=1 init_on_alloc=0 audit=0';

/** The control plane and the client reach Services through the kube-proxy of the guest that stays. */
export function makeNetwork() {
  const ip = (text) => run('ip', text.split(' '));
  ip('link set lo up');
  ip('link add name guests type bridge');
  ip(`address add ${HOST}/24 dev guests`);
  ip('link set guests up');
  for (const { tap, address, pods } of GUESTS) {
    ip(`tuntap add dev ${tap} mode tap`);
    ip(`link set ${tap} master guests up`);
    ip(`route add ${pods} via ${address}`);
  }
  ip(`route add ${SERVICES} via ${GUESTS[1].address}`);
}

function makeSeed(plane, guest, images) {
  const peer = GUESTS.find((other) => other !== guest);
  const folder = join(plane.dir, `seed-${guest.name}`);
  const ipam = { type: 'host-local', subnet: guest.pods, routes: [{ dst: '0.0.0.0/0' }] };
  const environment = {
    NAME: guest.name,
    ADDRESS: guest.address,
    HOST,
    PEER: peer.address,
    PEER_PODS: peer.pods,
    ALL_PODS: '10.244.0.0/16',
  };
  const files = {
    environment: Object.entries(environment)
      .map((pair) => `${pair.join('=')}\n`)
      .join(''),
    'containerd.toml': CONTAINERD,
    'kubelet.json': JSON.stringify(KUBELET),
    'network.conflist': JSON.stringify({
      cniVersion: '1.0.0',
      name: 'pods',
      plugins: [{ type: 'bridge', isGateway: true, ipam }],
    }),
    kubeconfig: fs.readFileSync(plane.kubeconfig, 'utf8').replace(plane.dir, '/seed'),
    'tls.crt': plane.tls.cert,
  };
  fs.mkdirSync(join(folder, 'images'), { recursive: true });
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(join(folder, name), text);
  for (const image of images) fs.copyFileSync(image, join(folder, 'images', basename(image)));
  run('mke2fs', ['-q', '-t', 'ext4', '-d', folder, `${folder}.img`, '1G']);
  return `${folder}.img`;
}

/** Its console goes to the log of its name. What it writes to the shared disk is thrown away. */
export function boot(plane, system, guest, images) {
  const options = [
    `-accel tcg,thread=multi,tb-size=512 -cpu Nehalem -smp ${guest.cpus} -m 2048`,
    '-nodefaults -no-reboot -display none -serial stdio -device virtio-rng-pci',
    `-netdev tap,id=net,ifname=${guest.tap},script=no,downscript=no`,
    `-device virtio-net-pci,netdev=net,mac=${guest.mac},romfile=`,
  ].flatMap((line) => line.split(' '));
  const disks = [system.disk, makeSeed(plane, guest, images)].flatMap((file) => [
    '-drive',
    `file=${file},format=raw,if=virtio,snapshot=on`,
  ]);
  const kernel = ['-kernel', system.kernel, '-initrd', system.initramfs, '-append', KERNEL_OPTIONS];
  return startProcess('qemu-system-x86_64', [...options, ...disks, ...kernel], join(plane.dir, `${guest.name}.log`));
}
