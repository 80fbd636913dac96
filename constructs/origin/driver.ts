/** The driver's file name, by which the astro-cluster command finds origins in Terraform's state. */
export const ORIGIN_DRIVER = 'astro-origin.sh';
