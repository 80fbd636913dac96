export const NODES = ['spare-3', 'spare-4', 'spare-15', 'spare-16'] as const;
export const FLOATING_ADDRESS = '192.0.2.116';
export const DOMAIN = 'blog.example.net';

/** On the first node. */
export const ORIGIN_PORT = 8000;
