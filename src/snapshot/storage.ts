import type { Field } from './field.js';
import { isDeleting, type Opened } from './metadata.js';
import { readQuantity } from './quantity.js';
import { labelSelector, nodeSelectorTerms } from './selectors.js';
import { Pool } from './sharing.js';
import type { AttachLimits, Attachment, Claim, PodVolume, StorageCapacity, Volume } from './types.js';

const volumeLists = new Pool<readonly PodVolume[]>();

/** In-tree sources that migrated to CSI: the driver, and the field that identifies the disk. */
const MIGRATED_SOURCES = new Map([
  ['awsElasticBlockStore', { driver: 'ebs.csi.aws.com', id: 'volumeID' }],
  ['azureDisk', { driver: 'disk.csi.azure.com', id: 'diskURI' }],
  ['azureFile', { driver: 'file.csi.azure.com', id: 'shareName' }],
  ['cinder', { driver: 'cinder.csi.openstack.org', id: 'volumeID' }],
  ['gcePersistentDisk', { driver: 'pd.csi.storage.gke.io', id: 'pdName' }],
  ['portworxVolume', { driver: 'pxd.portworx.com', id: 'volumeID' }],
  ['vsphereVolume', { driver: 'csi.vsphere.vmware.com', id: 'volumePath' }],
]);

/** Sources that every node can mount and that hold nothing local. */
const PLACELESS_SOURCES = new Set(['configMap', 'secret', 'projected', 'downwardAPI', 'image', 'nfs']);

export function podVolumes({ spec, name: podName }: Opened): readonly PodVolume[] {
  const volumes = spec.get('volumes').map((volume) => podVolume(volume, podName));
  return volumeLists.share(volumes.filter((volume) => volume !== undefined));
}

function podVolume(volume: Field, podName: string): PodVolume | undefined {
  const source = volume.keys().find((key) => key !== 'name' && volume.get(key).present) ?? 'emptyDir';
  if (PLACELESS_SOURCES.has(source)) return undefined;
  const name = volume.get('name').requiredText();
  const settings = volume.get(source);
  switch (source) {
    case 'persistentVolumeClaim':
      return { name, kind: 'claim', claimName: settings.get('claimName').requiredText() };
    case 'ephemeral':
      return { name, kind: 'ephemeral', claimName: `${podName}-${name}` };
    case 'emptyDir':
      return { name, kind: 'emptyDir', inMemory: /^(Memory|HugePages)/.test(settings.get('medium').text() ?? '') };
    case 'hostPath':
      return { name, kind: 'hostPath' };
    case 'csi':
      return { name, kind: 'inline', source, driver: settings.get('driver').text() };
    default:
      return { name, kind: 'inline', source, driver: MIGRATED_SOURCES.get(source)?.driver };
  }
}

export function reduceClaim(claim: Opened): Claim {
  const { namespace, name, spec, status } = claim;
  const bound = (status.get('phase').text() ?? 'Bound') === 'Bound';
  return {
    namespace,
    name,
    volumeName: bound ? spec.get('volumeName').text() : undefined,
    accessModes: spec.get('accessModes').texts(),
    deleting: isDeleting(claim),
    storageClass: spec.get('storageClassName').text(),
    bytes: readQuantity(spec.get('resources').get('requests'), 'storage'),
  };
}

export function reduceVolume({ name, metadata, spec }: Opened): Volume {
  return {
    name,
    labels: metadata.get('labels').labels(),
    nodeAffinity: nodeSelectorTerms(spec.get('nodeAffinity').get('required')),
    ...driverAndHandle(spec),
    local: spec.get('local').present || spec.get('hostPath').present,
  };
}

function driverAndHandle(spec: Field): Pick<Volume, 'driver' | 'handle'> {
  for (const [source, { driver, id }] of MIGRATED_SOURCES) {
    if (spec.get(source).present) return { driver, handle: spec.get(source).get(id).text() };
  }
  const csi = spec.get('csi');
  return { driver: csi.get('driver').text(), handle: csi.get('volumeHandle').text() };
}

export function reduceAttachLimits({ name, spec }: Opened): AttachLimits {
  const drivers = spec
    .get('drivers')
    .map((driver) => [driver.get('name').requiredText(), driver.get('allocatable').get('count').integer() ?? null]);
  return { nodeName: name, drivers: Object.fromEntries(drivers) };
}

export function reduceAttachment({ name, spec }: Opened): Attachment {
  return {
    name,
    nodeName: spec.get('nodeName').requiredText(),
    driver: spec.get('attacher').requiredText(),
    volumeName: spec.get('source').get('persistentVolumeName').text(),
  };
}

/** A volume may have to be smaller than all that is left, and then the smaller figure is the safe one. */
export function reduceStorageCapacity({ namespace, name, root }: Opened): StorageCapacity {
  const sizes = ['capacity', 'maximumVolumeSize'].flatMap((key) => readQuantity(root, key) ?? []);
  return {
    namespace,
    name,
    storageClass: root.get('storageClassName').requiredText(),
    nodes: labelSelector(root.get('nodeTopology')),
    bytes: sizes.length > 0 ? Math.min(...sizes) : 0,
  };
}
