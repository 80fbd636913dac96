export { Duration } from './core/duration';
export { Secret, type SecretOptions } from './core/secret';
export { Size } from './core/size';
export { Deployment, type DeploymentProps } from './remote/deployment';
export { Host, type HostProps, type SshProps } from './remote/host';
